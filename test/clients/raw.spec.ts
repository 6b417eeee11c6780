import { execFile } from 'node:child_process';
import { openAsBlob, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { NodeAdapter } from '@nestjs/platform-node';
import { scratchDir } from '../support/app.js';
import { bytes, MB, sha256 } from '../support/body.js';
import { JSON_TYPE, startRawApp, URL_ENCODED } from '../support/raw-app.js';

const OCTETS = 'application/octet-stream';
// Over 1 MB, curl first waits for a 100 Continue.
const content = bytes(3 * MB);
const [path, tooLarge] = [content, bytes(20 * MB)].map((each) => {
  const name = join(scratchDir(), 'a.bin');
  writeFileSync(name, each);
  return name;
}) as [string, string];

describe.each([
  ['Express', ExpressAdapter],
  ['Fastify', FastifyAdapter],
  ['NodeAdapter', NodeAdapter],
])('a raw route on %s', (_name, Adapter) => {
  let url: string;
  beforeAll(async () => {
    const app = await startRawApp({ httpAdapter: new Adapter(), declaration: { maxSize: '3mb' } });
    url = `http://127.0.0.1:${app.port}/avatar`;
  });

  async function curl(...args: string[]) {
    const running = promisify(execFile)('curl', [
      '-sS',
      '--noproxy',
      '*',
      '-X',
      'PUT',
      url,
      ...args,
    ]);
    running.child.stdin!.end(args.includes('-') ? content : undefined);
    return JSON.parse((await running).stdout);
  }
  const put = async (body: RequestInit['body']) =>
    (await fetch(url, { method: 'PUT', body, duplex: 'half' })).json();

  it.each<[string, () => Promise<unknown>, string]>([
    ['curl -T', () => curl('-T', path), OCTETS],
    ['curl -T, chunked from its input', () => curl('-T', '-'), OCTETS],
    ['curl --data-binary', () => curl('--data-binary', `@${path}`), URL_ENCODED],
    ['curl, as JSON', () => curl('-T', path, '-H', `Content-Type: ${JSON_TYPE}`), JSON_TYPE],
    ['curl -F', () => curl('-F', `avatar=@${path}`), OCTETS],
    ['fetch', async () => put(await openAsBlob(path, { type: 'text/plain' })), 'text/plain'],
    ['fetch, chunked from a stream', async () => put((await openAsBlob(path)).stream()), OCTETS],
  ])('gets the bytes of %s', async (_client, upload, contentType) => {
    expect(await upload()).toMatchObject({ contentType, hash: sha256(content) });
  });

  it('gets its refusals through to them', async () => {
    expect((await curl('-T', tooLarge)).code).toBe('FILE_TOO_LARGE');
    expect(await put(await openAsBlob(tooLarge))).toMatchObject({ code: 'FILE_TOO_LARGE' });
    expect((await curl('-T', path, '-C', '9')).message).toContain('Content-Range');
    expect((await curl()).code).toBe('MISSING_PART');
  });
});
