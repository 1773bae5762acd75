import { decodeText, parseJson, wellFormed } from '../../api.ts';

const MAX_DOCUMENT_BYTES = 1 << 20;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** Its numbers come as their text, since a float would lose digits. Stops reading at the limit. `check` sees valid JSON. */
export async function readDocument(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  check?: (json: string) => void,
): Promise<unknown> {
  const parts: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    wellFormed(size <= MAX_DOCUMENT_BYTES, 'it is larger than 1 MiB');
    parts.push(chunk);
  }
  const text = decodeText(Buffer.concat(parts));
  // Quoting would hide a malformed number, such as 1.2.3.
  parseJson(text);
  check?.(text);
  return parseJson(text.replace(STRING_OR_NUMBER, (token) => (token.startsWith('"') ? token : `"${token}"`)));
}

/** Throws Malformed, naming the place as `where`. */
export function decimalAt(document: unknown, path: readonly string[], where: string): string {
  const value = path.reduce<unknown>(
    (parent, key) =>
      parent instanceof Object && Object.hasOwn(parent, key) ? Reflect.get(parent, key) : undefined,
    document,
  );
  wellFormed(value !== undefined, `it has nothing at ${where}`);
  wellFormed(typeof value === 'string', `it has neither a number nor text at ${where}`);
  return value.trim();
}
