import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ClassicLevel } from 'classic-level';

/** Changes the byte after each `marker` in a closed database's files with this ending. */
export function flipIn(dir: string, ending: string, marker: Uint8Array | string) {
  let flips = 0;
  for (const name of readdirSync(dir).filter((file) => file.endsWith(ending))) {
    const bytes = readFileSync(join(dir, name));
    for (let at = bytes.indexOf(marker); at >= 0; at = bytes.indexOf(marker, at + 1), flips++)
      bytes[at + marker.length] ^= 1;
    writeFileSync(join(dir, name), bytes);
  }
  if (flips === 0) throw new Error(`no ${ending} file of ${dir} holds the marker`);
}

/** The same in its tables, once they hold each row once. The marker must be bytes that do not compress. */
export async function flipAfter(dir: string, marker: Uint8Array) {
  const db = new ClassicLevel(dir);
  await db.compactRange('', '\x7f');
  await db.close();
  flipIn(dir, '.ldb', marker);
}
