// Generates the TypeScript of the core's protobuf files and of each module's, in a gen/ folder beside them.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';

const buf = createRequire(import.meta.url).resolve('@bufbuild/buf/bin/buf');
const folders = ['src', ...readdirSync('modules').map((name) => `modules/${name}`)];

for (const folder of folders.map((name) => `${name}/proto`).filter(existsSync)) {
  rmSync(`${folder}/gen`, { recursive: true, force: true });
  execFileSync(process.execPath, [buf, 'generate', folder, '--output', folder], { stdio: 'inherit' });
}
