// Gives the links of a testbed a delay: its nodes dial each other through proxies on 127.0.0.1.
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { endpointsOf, homePath } from '../../dist/host/cli/devnet/files.js';

/** Timers of one length fire in the order that they were set, so the bytes keep theirs. */
function carry(from: Socket, to: Socket, delayMs: number) {
  from.on('data', (chunk) => setTimeout(() => to.write(chunk), delayMs));
  from.on('close', () => setTimeout(() => to.destroy(), delayMs));
  from.on('error', () => {});
  from.unref();
}

/** Call it before the nodes start. The delay is each way, and the proxies end with this process. */
export async function delayLinks(bed, delayMs: number) {
  for (const node of bed.nodes) {
    const { port } = endpointsOf(bed.basePort, node).p2p;
    const proxy = createServer({ noDelay: true }, (near) => {
      const far = connect({ host: '127.0.0.1', port, noDelay: true });
      carry(near, far, delayMs);
      carry(far, near, delayMs);
    });
    await once(proxy.listen(0, '127.0.0.1').unref(), 'listening');
    for (const other of bed.nodes.filter((each) => each !== node)) {
      const path = join(homePath(bed.dir, other), 'config.toml');
      const [config, direct] = [readFileSync(path, 'utf8'), `@127.0.0.1:${port}"`];
      if (!config.includes(direct)) throw new Error(`${path} does not name node${node}`);
      writeFileSync(path, config.replace(direct, `@127.0.0.1:${proxy.address().port}"`));
    }
  }
}
