// The layout of the store. docs/storage.md describes the values.
import type { Hex } from '../bytes.ts';

/** Fixed width, so that keys sort as their numbers do. */
const sortable = (value: number, digits: number): string => value.toString(16).padStart(digits, '0');
const LAYER_DIGITS = 14;
const layerKey = (layer: number): string => sortable(layer, LAYER_DIGITS);

/** Of a key that ends in its layer. */
export const layerInKey = (key: string): number => Number.parseInt(key.slice(-LAYER_DIGITS), 16);

export const KEYS = {
  format: 'format',
  genesis: 'genesis',
  head: 'head',
  tally: 'tally',
  base: 'base',
  trie: 'trie',
  join: 'join',
  node: (layer: number, prefix: Hex) => `d/${layerKey(layer)}${prefix}`,
  root: (layer: number) => `r/${layerKey(layer)}`,
  stale: (layer: number) => `q/${layerKey(layer)}`,
  scratch: (name: string) => `w/${name}`,
  state: (key: string) => `s/${key}`,
  block: (layer: number) => `b/${layerKey(layer)}`,
  bodyHash: (layer: number) => `h/${layerKey(layer)}`,
  certificate: (layer: number) => `c/${layerKey(layer)}`,
  checkpoint: (layer: number) => `k/${layerKey(layer)}`,
  undo: (layer: number) => `u/${layerKey(layer)}`,
  proposal: (id: Hex) => `p/${id}`,
  body: (id: Hex) => `n/${id}`,
  leftOut: (layer: number, id: Hex) => `l/${layerKey(layer)}${id}`,
  lastLeftOut: (id: Hex) => `o/${id}`,
  page: (layer: number, first: number) => `t/${layerKey(layer)}${sortable(first, 6)}`,
  place: (id: Hex) => `i/${id}`,
  party: (address: Hex, layer: number) => `a/${address}/${layerKey(layer)}`,
  evidence: (validator: Hex) => `e/${validator}`,
  local: (module: string, key: string) => `x/${module}/${key}`,
} as const;
