/** The item of this name, or else the only one whose name differs from it just in case. */
export function findInAnyCase<T>(
  items: readonly T[],
  name: string,
  nameOf: (item: T) => string = String,
): T | undefined {
  const alike = items.filter((item) => nameOf(item).toLowerCase() === name.toLowerCase());
  return alike.length === 1 ? alike[0] : alike.find((item) => nameOf(item) === name);
}
