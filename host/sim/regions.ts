// Where the nodes of a world-wide network are.

/** In the order in which nodes take them, so that even a small network spans the continents. */
export const REGIONS = [
  'virginia',
  'frankfurt',
  'tokyo',
  'oregon',
  'singapore',
  'sao-paulo',
  'london',
  'sydney',
  'mumbai',
  'cape-town',
] as const;
export type Region = (typeof REGIONS)[number];

const PLACES: Record<Region, [latitude: number, longitude: number]> = {
  virginia: [39, -77.5],
  frankfurt: [50.1, 8.7],
  tokyo: [35.7, 139.7],
  oregon: [45.8, -119.7],
  singapore: [1.3, 103.8],
  'sao-paulo': [-23.5, -46.6],
  london: [51.5, -0.1],
  sydney: [-33.9, 151.2],
  mumbai: [19.1, 72.9],
  'cape-town': [-33.9, 18.4],
};

const EARTH_RADIUS_KM = 6371;
const FIBRE_KM_PER_MS = 200;
/** Cables do not follow the great circle. */
const DETOUR = 1.4;

/** One way. */
export function travelMs(from: Region, to: Region): number {
  const [a = 0, x = 0, b = 0, y = 0] = [...PLACES[from], ...PLACES[to]].map((deg) => (deg * Math.PI) / 180);
  const angle = Math.acos(
    Math.min(1, Math.sin(a) * Math.sin(b) + Math.cos(a) * Math.cos(b) * Math.cos(x - y)),
  );
  return Math.round((DETOUR * EARTH_RADIUS_KM * angle) / FIBRE_KM_PER_MS);
}

/** Nodes take the regions in turn by the number in their names, so a twin is where its sibling is. */
export const regionOf = (regions: readonly Region[], node: string): Region | undefined =>
  regions[Number(/\d+/.exec(node)?.[0] ?? 0) % regions.length];
