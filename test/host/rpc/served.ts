import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { callRpc } from '../../../host/client/rpc.ts';
import { LIMITS } from '../../../host/rpc/limits.ts';
import { type RpcOptions, startRpc } from '../../../host/rpc/server.ts';
import { sha256 } from '../../../src/bytes.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import type { TestNetwork } from '../../support/network.ts';

export const base64 = (bytes: Uint8Array) => Buffer.from(bytes).toString('base64');
export const hashOf = (raw: Uint8Array) => Buffer.from(sha256(raw)).toString('hex').toUpperCase();
export const hashParam = (raw: Uint8Array) => ({ hash: base64(sha256(raw)) });
export const callOf = (method: string, params = {}, id: unknown = 1) => ({
  jsonrpc: '2.0',
  id,
  method,
  params,
});

/** Lowers a limit for one test, where reaching the real one would take too long. */
export function lowerLimit(name: keyof typeof LIMITS, value: number) {
  const real = { [name]: LIMITS[name] };
  Object.assign(LIMITS, { [name]: value });
  onTestFinished(() => void Object.assign(LIMITS, real));
}

async function openSocket(port: number, options = {}, path = '/websocket') {
  const socket = new WebSocket(`ws://127.0.0.1:${port}${path}`, options);
  const received = [];
  socket.on('message', (data) => received.push(JSON.parse(String(data))));
  await once(socket, 'open');
  const closed = new Promise((resolve) => socket.on('close', resolve));
  socket.on('error', () => {});
  const next = async () => {
    while (received.length === 0) await once(socket, 'message');
    return received.shift();
  };
  const call = (method: string, params = {}, id: unknown = 1) => {
    socket.send(JSON.stringify(callOf(method, params, id)));
    return next();
  };
  /** All that the server has sent so far: it answers a fresh call after that. */
  const drain = async () => {
    const before = [];
    for (let reply = await call('health', {}, 'mark'); reply.id !== 'mark'; reply = await next())
      before.push(reply);
    return before;
  };
  return { socket, closed, received, next, call, drain };
}

/** The RPC of one node of the network, on a free loopback port. Virtual time moves only when a test moves it. */
export async function serve(network: TestNetwork, options: Partial<RpcOptions> = {}, i = 0) {
  const consensusKey = network.nodes[i].signer.publicKey;
  const server = await startRpc({
    node: network.node(i),
    host: '127.0.0.1',
    port: 0,
    telemetry: { log() {}, count() {}, gauge() {} },
    identity: { peerId: 'self', moniker: 'tester', listenAddress: '/ip4/127.0.0.1/tcp/1', consensusKey },
    peers: () => [
      { peerId: 'other', address: '/ip4/127.0.0.1/tcp/2', remoteIp: '127.0.0.1', isOutbound: true },
    ],
    ...options,
  });
  const url = `http://127.0.0.1:${server.port}`;
  const http = async (method: string, path: string, body?: string | Uint8Array, headers = {}) => {
    const [response] = await once(request(url + path, { method, headers }).end(body), 'response');
    const reply = await text(response);
    const isJson = response.headers['content-type'] === 'application/json';
    return {
      status: response.statusCode,
      headers: response.headers,
      body: isJson ? JSON.parse(reply) : reply,
    };
  };
  return {
    ...server,
    url,
    http,
    call: (method: string, params = {}) => callRpc(url, method, params),
    post: (json: unknown) => http('POST', '/', JSON.stringify(json)),
    connect: (socketOptions = {}, path?: string) => openSocket(server.port, socketOptions, path),
    address: (account: number) => encodeAddress('account', network.accounts[account].address),
  };
}
