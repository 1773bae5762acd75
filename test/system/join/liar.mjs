// Preloaded into a node, this makes it serve true chunks at first, and then chunks in which each account is richer.
import { Trie } from '../../../dist/src/state/trie.js';

const TRUE_CHUNKS = 8;
const { leaves } = Trie.prototype;
let chunks = 0;

Trie.prototype.leaves = function* (from) {
  const isLie = ++chunks > TRUE_CHUNKS;
  for (const [key, value] of leaves.call(this, from))
    yield [key, isLie && key.startsWith('account/') ? Buffer.from(value).fill(1, 8) : value];
};
