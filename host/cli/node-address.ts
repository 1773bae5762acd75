// Where a command finds its node.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Command, Option } from 'commander';
import { wellFormed } from '../../src/errors.ts';
import { UsageError } from '../files/errors.ts';
import { argument, type HomeOptions, homeOption, jsonOption } from './options.ts';

const DEFAULT_NODE = 'http://127.0.0.1:26657';

/** CometBFT's tools write the same address with `tcp://`. */
function parseNodeUrl(text: string): string {
  const url = (text.includes('://') ? text : `http://${text.replace(/^:?(?=\d+$)/, '127.0.0.1:')}`)
    .replace(/^\w+:/, (scheme) => scheme.toLowerCase())
    .replace(/^tcp:/, 'http:');
  wellFormed(/^https?:/.test(url) && URL.canParse(url), `must be an address such as ${DEFAULT_NODE}`);
  return url;
}

/** Only this one key is read, so that a slip elsewhere in the file hides no running node. */
async function nodeOf(home: string): Promise<string> {
  const [{ readUserFile }, { isTable, parseToml }] = await Promise.all([
    import('../files/text.ts'),
    import('../files/toml.ts'),
  ]);
  return readUserFile(join(home, 'config.toml'), (toml) => {
    const { rpc } = parseToml(toml);
    const listen = process.env.LEVERET_RPC_LISTEN ?? (isTable(rpc) ? rpc.listen : undefined) ?? DEFAULT_NODE;
    // A node that listens on every address is reached on the loopback.
    return parseNodeUrl(
      String(listen)
        .trim()
        .replace(/(?<before>^|\/)0\.0\.0\.0:/, '$<before>127.0.0.1:')
        .replace('[::]', '[::1]'),
    );
  });
}

async function findNode(command: Command): Promise<void> {
  if (command.getOptionValueSource('node') !== 'default') return;
  const { home } = command.opts<HomeOptions>();
  if (existsSync(join(home, 'config.toml'))) command.setOptionValue('node', await nodeOf(home));
  // A mistyped home must not show another node in its place. One that only holds keys has no node.
  else if (command.getOptionValueSource('home') === 'cli' && !existsSync(join(home, 'keys')))
    throw new UsageError(`${home} has no config.toml: name a node's home, or give its address with --node`);
}

/** The options of every command that talks to a node. */
export const withNode = (command: Command): Command =>
  command
    .addOption(
      new Option('--node <url>', "the node's RPC address")
        .default(DEFAULT_NODE, `that of the home, or ${DEFAULT_NODE}`)
        .env('LEVERET_NODE')
        .argParser(argument(parseNodeUrl)),
    )
    .addOption(homeOption())
    .addOption(jsonOption())
    .hook('preAction', findNode);
