import { join } from 'node:path';
import { scratchDir } from './app.js';
import { ROOT, startChild } from './child-app.js';

export const photo = (name: string) => join(ROOT, 'sample/photos', `${name}.jpg`);

export async function startSample(env: Record<string, string> = {}) {
  const directory = scratchDir();
  const settings = { PORT: '0', UPLOAD_DIR: directory, S3_BUCKET: '', ...env };
  return { directory, ...(await startChild([process.execPath, 'sample/dist/main.js'], settings)) };
}
