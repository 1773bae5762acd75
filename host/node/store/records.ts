// Reads the format that LevelDB's write-ahead logs and its MANIFEST share: blocks of checksummed fragments.

const BLOCK_BYTES = 32 << 10;
/** A masked CRC-32C of the type and the data, then the data's length, then the type. */
const HEADER_BYTES = 7;
const [FULL, FIRST, LAST] = [1, 2, 4];

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
  return crc;
});

function maskedCrc(file: Buffer, from: number, to: number): number {
  let crc = -1;
  for (let at = from; at < to; at++)
    crc = (CRC_TABLE[(crc ^ (file[at] as number)) & 0xff] as number) ^ (crc >>> 8);
  crc = ~crc;
  return (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0;
}

/** Undefined unless a sound fragment starts at the offset. */
function fragmentAt(file: Buffer, at: number): { type: number; end: number } | undefined {
  const type = file[at + HEADER_BYTES - 1] ?? 0;
  if (type < FULL || type > LAST) return undefined;
  const end = at + HEADER_BYTES + file.readUInt16LE(at + 4);
  if (end > file.length || (at % BLOCK_BYTES) + end - at > BLOCK_BYTES) return undefined;
  return maskedCrc(file, at + HEADER_BYTES - 1, end) === file.readUInt32LE(at) ? { type, end } : undefined;
}

export interface Records {
  /** Those before the first that is bad or unfinished. */
  sound: Buffer[];
  /** Where the last of them ends. */
  soundBytes: number;
  /** Another record starts after the bad one, which so is no write that a power cut tore. */
  hasGap: boolean;
}

export function readRecords(file: Buffer): Records {
  const sound: Buffer[] = [];
  const parts: Buffer[] = [];
  let [at, soundBytes] = [0, 0];
  for (let fragment = fragmentAt(file, at); fragment; fragment = fragmentAt(file, at)) {
    if (fragment.type <= FIRST !== (parts.length === 0)) break;
    parts.push(file.subarray(at + HEADER_BYTES, fragment.end));
    at = fragment.end;
    if (fragment.type === FULL || fragment.type === LAST) {
      sound.push(Buffer.concat(parts.splice(0)));
      soundBytes = at;
    }
    // The end of a block is padding if no header fits there.
    const left = BLOCK_BYTES - (at % BLOCK_BYTES);
    if (left < HEADER_BYTES) at += left;
  }
  while (at < file.length && (fragmentAt(file, at)?.type ?? LAST) > FIRST) at++;
  return { sound, soundBytes, hasGap: at < file.length };
}
