import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';

const QUIET = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--disable-quic',
];

function findChromium() {
  const names = ['chromium', 'chromium-browser', 'google-chrome'];
  const paths = process.env.PATH.split(delimiter).flatMap((dir) => names.map((name) => join(dir, name)));
  const path = process.env.CHROMIUM ?? paths.find(existsSync);
  if (!path) throw new Error('install Chromium, or set CHROMIUM to the path of its program');
  return path;
}

/** Gives a function that opens a page. A console error, or a request that `mocks` does not answer, fails the test. */
export function useBrowser() {
  const held = {};
  beforeAll(async () => {
    held.browser = await chromium.launch({
      executablePath: findChromium(),
      args: ['--disable-gpu', ...QUIET],
    });
  });
  afterAll(() => held.browser?.close());

  return async (url: string, mocks: Record<string, string> = {}) => {
    const context = await held.browser.newContext({ viewport: { width: 1440, height: 900 } });
    const problems = [];
    await context.route(
      ({ origin }) => origin !== new URL(url).origin,
      (route) => {
        const body = mocks[route.request().url()];
        if (body) return route.fulfill({ body, contentType: 'text/html' });
        problems.push(`outside request: ${route.request().url()}`);
        return route.abort();
      },
    );
    const page = await context.newPage();
    page.on(
      'console',
      (message) => ['error', 'warning'].includes(message.type()) && problems.push(message.text()),
    );
    page.on('pageerror', (error) => problems.push(String(error)));
    onTestFinished(async () => {
      await context.close();
      expect(problems).toEqual([]);
    });
    await page.goto(url);
    return page;
  };
}

export const panel = (page, name: string | RegExp) => page.getByRole('region', { name, exact: true });
export const openView = (page, name: string) => page.getByRole('link', { name }).press('Enter');
export const litState = (page, machine: string) =>
  page.locator(`[data-machine=${machine}] .leaf.lit`).getAttribute('data-state');

export async function searchFor(page, query: string) {
  await page.getByRole('searchbox').fill(query);
  await page.keyboard.press('Enter');
}

export const isLitStateInView = (page) =>
  page.locator('.canvas .leaf.lit').evaluate((state) => {
    const { x, y, width, height } = state.getBoundingClientRect();
    return state.contains(document.elementFromPoint(x + width / 2, y + height / 2));
  });
