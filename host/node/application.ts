import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { loadStandardApplication } from '../../modules/standard.ts';
import { Application } from '../../src/app/application.ts';
import { messageOf } from '../../src/errors.ts';
import { UsageError } from '../files/errors.ts';

const files = new WeakMap<Application['declared'], string>();

/** The file from which another thread or process loads the same application. The standard one has none. */
export function fileOf(app: Application): string | undefined {
  if (app.name && !files.has(app.declared))
    throw new UsageError(`give the application ${app.name} by its file`);
  return files.get(app.declared);
}

/** Node 20 cannot run TypeScript, so the file's own project must have tsx. */
async function allowTypeScript(path: string): Promise<void> {
  let loader: string;
  try {
    loader = createRequire(path).resolve('tsx/esm/api');
  } catch {
    throw new UsageError(
      `${path} is TypeScript: run "npm install tsx" in its project, or give the compiled file`,
    );
  }
  // Only its ES module can register the loader, and `import.meta.resolve` cannot look from another folder.
  const { register } = await import(pathToFileURL(loader.replace(/\.cjs$/, '.mjs')).href);
  register();
}

/** Imports a user's JavaScript or TypeScript file. Throws UsageError. */
export async function importUserFile(file: string): Promise<Record<string, unknown>> {
  const path = resolve(file);
  if (!existsSync(path)) throw new UsageError(`${file} does not exist`);
  if (/\.m?ts$/.test(path)) await allowTypeScript(path);
  return import(pathToFileURL(path).href).catch((error: unknown) => {
    throw new UsageError(`${file} does not load: ${messageOf(error)}`);
  });
}

/** Gives the default export of the file, or without a file the standard application. */
export async function loadApplication(file?: string): Promise<Application> {
  if (file === undefined) return loadStandardApplication();
  // This comes first, so that the file cannot keep a clock that is not guarded.
  await import('./determinism.ts');
  const { default: app } = await importUserFile(file);
  if (app instanceof Application) {
    files.set(app.declared, resolve(file));
    return app;
  }
  throw new UsageError(
    app?.constructor.name === Application.name
      ? `${file} uses another copy of Leveret: run that one, as "npx leveret" in its project`
      : `${file} must have a default export that defineApplication made`,
  );
}
