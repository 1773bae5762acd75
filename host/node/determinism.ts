// Makes the clock, randomness and I/O throw while a module's rules run. At any other time they work as before.
import childProcess from 'node:child_process';
import crypto from 'node:crypto';
import dgram from 'node:dgram';
import dns from 'node:dns';
import fs from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { syncBuiltinESMExports } from 'node:module';
import net from 'node:net';
import os from 'node:os';
import timers from 'node:timers';
import { forbid } from '../../src/app/guard.ts';

const CLOCK = 'read the clock: use context.timeMs';
const RANDOM = 'drew a random number, which differs between nodes';
const LATER = 'left work for later, which must be done at once';
const WORLD = 'did I/O, which differs between nodes';
const LOCALE = "used the machine's locale or time zone";

const functionsOf = (object: object, pattern = /^[a-z]/): string[] =>
  Object.entries(Object.getOwnPropertyDescriptors(object)).flatMap(([name, { value }]) =>
    typeof value === 'function' && pattern.test(name) ? [name] : [],
  );

/** A proxy keeps the function's name, properties and prototype. */
function guard(owner: object, label: string, names: readonly string[], deed: string): void {
  const functions = owner as Record<string, (...args: unknown[]) => unknown>;
  for (const name of names) {
    const original = functions[name];
    if (!original) continue;
    const problem = `called ${label}${name}, and so ${deed}`;
    functions[name] = new Proxy(original, {
      apply(target, self, args) {
        forbid(problem);
        return Reflect.apply(target, self, args);
      },
    });
  }
}

/** A date of a given time is as safe as a number. */
function guardDate(): void {
  globalThis.Date = new Proxy(Date, {
    apply(target) {
      forbid(`called Date(), and so ${CLOCK}`);
      return target();
    },
    construct(target, args, newTarget) {
      if (args.length === 0) forbid(`called new Date(), and so ${CLOCK}`);
      if (args.length > 1) forbid(`called new Date(year, …), and so ${LOCALE}`);
      return Reflect.construct(target, args, newTarget);
    },
  });
}

const TIMERS = ['setTimeout', 'setInterval', 'setImmediate', 'queueMicrotask'];
const LOCAL_PARTS =
  /^(toLocale|to(Date|Time)?String$|getTimezone|[gs]et(FullYear|Month|Date|Day|Hours|Minutes))/;

guard(Date, 'Date.', ['now'], CLOCK);
guardDate();
guard(Object.getPrototypeOf(performance), 'performance.', ['now'], CLOCK);
guard(process.hrtime, 'process.hrtime.', ['bigint'], CLOCK);
guard(process, 'process.', ['hrtime', 'uptime', 'cpuUsage', 'memoryUsage'], CLOCK);
guard(Math, 'Math.', ['random'], RANDOM);
guard(crypto, 'crypto.', functionsOf(crypto, /^(random|generate)/), RANDOM);
guard(Object.getPrototypeOf(crypto.webcrypto), 'crypto.', ['getRandomValues', 'randomUUID'], RANDOM);
guard(globalThis, '', TIMERS, LATER);
guard(timers, '', TIMERS, LATER);
guard(globalThis, '', ['fetch'], WORLD);
guard(Date.prototype, 'Date.', functionsOf(Date.prototype, LOCAL_PARTS), LOCALE);
for (const type of [String, Number, BigInt])
  guard(type.prototype, `${type.name}.`, functionsOf(type.prototype, /locale/i), LOCALE);
// Node's own console writes to a file through these two, and a module may log.
guard(fs, 'fs.', functionsOf(fs, /^(?!writeSync$|fstatSync$)[a-z]/), WORLD);
for (const [label, owner] of Object.entries({
  fs: fs.promises,
  childProcess,
  dgram,
  dns,
  http,
  https,
  net,
  os,
}))
  guard(owner, `${label}.`, functionsOf(owner, /^(?!isIP)[a-z]/), WORLD);
syncBuiltinESMExports();
