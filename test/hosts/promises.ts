// What the library promises in any app. The routes are in app/promises.controller.ts.
import { randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { eventually, filesIn } from '../support/app.js';
import { encode, field, file, json, KB, PNG, type Part } from '../support/body.js';
import { asJson, fields } from '../support/forms.js';
import { RawClient, send, type SendOptions } from '../support/http.js';
import type { Host } from './host.js';

/** `warnings`: those that this kind of app should get. */
export function itKeepsThePromises(host: Host, warnings: RegExp[] = []): void {
  const request = (path: string, options?: SendOptions) => send(host.port, path, options);
  const post = (path: string, parts: Part[], options?: SendOptions) =>
    request(path, { body: encode(parts), ...options });
  const bodyOf = async (...call: Parameters<typeof post>) => (await post(...call)).body;
  const cover = file('cover', PNG);
  const photo = file('photos');
  const scan = file('scan', 'scanned');

  it('takes the declared parts', async () => {
    expect(await bodyOf('/albums', [cover, photo, photo])).toEqual(['image/png', 2]);
  });

  it.each<[string, Part[], number, string]>([
    ['a misnamed list', [cover, file('photo')], 400, 'MISSING_PART'],
    ['a stray file', [cover, photo, file('other')], 400, 'UNEXPECTED_PART'],
    [
      "a file over its name's limit",
      [file('cover', Buffer.concat([PNG], 2 * KB))],
      413,
      'FILE_TOO_LARGE',
    ],
    ["files over the route's limit", [cover, photo, photo, photo], 413, 'TOO_MANY_PARTS'],
    [
      'text for a picture',
      [file('cover', 'text', 'a.png', 'image/png')],
      415,
      'UNSUPPORTED_FILE_TYPE',
    ],
  ])('refuses %s', async (_what, parts, statusCode, code) => {
    expect(await bodyOf('/albums', parts)).toMatchObject({ statusCode, code });
  });

  it("applies the app's ValidationPipe, with our error body", async () => {
    const sent = [...fields('title=a&stars=3&approved=yes'), scan];
    expect(await bodyOf('/posts', sent)).toEqual({ title: 'a', stars: 3, scan: 'scanned' });
    expect(await bodyOf('/posts', [...fields('title=a&stars=0.5'), scan])).toMatchObject({
      code: 'INVALID_PART',
      errors: [{ path: 'stars' }],
    });
  });

  it("runs a schema once under the parameter's own pipe", async () => {
    expect(await bodyOf('/prices', [json('price', { cents: 5 })])).toEqual({ cents: 500 });
  });

  it('makes a file optional through PartialType, and only there', async () => {
    expect(await bodyOf('/posts', fields('stars=4'), { method: 'PATCH' })).toEqual({ stars: 4 });
    expect((await bodyOf('/posts', fields('title=a&stars=4'))).code).toBe('MISSING_PART');
  });

  it('shows a form to the guards of a route with only @Body()', async () => {
    expect(await bodyOf('/fields', fields('role=user'))).toEqual({ role: 'user' });
    expect((await post('/fields', fields('role=admin'))).status).toBe(403);
  });

  it('takes JSON as a raw file, unparsed', async () => {
    const answer = await request('/raw/a', { ...asJson({}), body: '{ "a" : 1.0' });
    expect(answer.body).toEqual(['application/json', '{ "a" : 1.0']);
  });

  it('stores nothing for a caller whom a guard refuses', async () => {
    const answer = await post('/kept?key=eve', [file('file')], { headers: { 'x-user': 'eve' } });
    expect(answer.status).toBe(403);
    expect(filesIn(host.directory)).not.toContain('eve');
  });

  describe('a file that replaces another', () => {
    const KEPT = { ending: 'completed', content: 'new' };
    const ROLLED_BACK = { ending: 'failed', content: 'old' };
    const replacement = encode([file('file', 'new')]);
    const stateOf = async (key: string) => (await request(`/script/${key}`)).body;
    const resume = (key: string) => request(`/script/${key}`, { method: 'POST' });

    function oldFile(): string {
      const key = randomUUID();
      writeFileSync(join(host.directory, key), 'old');
      return key;
    }

    async function resultFor(key: string) {
      await eventually(async () => {
        expect((await stateOf(key)).ending).toBeDefined();
        expect(filesIn(host.directory).filter((name) => /-(record|backup)-/.test(name))).toEqual(
          [],
        );
      });
      const { ending } = await stateOf(key);
      return { ending, content: readFileSync(join(host.directory, key), 'utf8') };
    }

    it.each([
      ['is kept if nothing fails', '', 201, KEPT],
      ['is rolled back if the handler throws', 'handler=throws', 409, ROLLED_BACK],
      ['also under a global envelope', 'handler=throws&global=hides', 201, ROLLED_BACK],
      ["also under the route's envelope", 'handler=throws&route=hides', 201, ROLLED_BACK],
      ['is rolled back if a global COMMIT fails', 'global=fails', 409, ROLLED_BACK],
      ["and if the route's does, under an envelope", 'route=fails&global=hides', 201, ROLLED_BACK],
    ])('%s', async (_title, script, status, result) => {
      const key = oldFile();
      const answer = await request(`/kept?key=${key}&${script}`, { body: replacement });
      expect([answer.status, await resultFor(key)]).toEqual([status, result]);
    });

    it('is kept if the client has left', async () => {
      const key = oldFile();
      const client = await RawClient.post(host.port, `/kept?key=${key}&wait=1`, replacement.length);
      await client.write(replacement);
      await eventually(async () => expect((await stateOf(key)).isPaused).toBe(true));
      client.destroy();
      await client.closed;
      await resume(key);
      expect(await resultFor(key)).toEqual(KEPT);
    });

    it.each([
      ['global=gives-up', KEPT],
      ['route=gives-up', KEPT],
      ['route=gives-up&handler=throws', ROLLED_BACK],
    ])('follows its handler after a timeout (%s)', async (script, result) => {
      const key = oldFile();
      const answer = await request(`/kept?key=${key}&wait=1&${script}`, { body: replacement });
      await resume(key);
      expect([answer.status, await resultFor(key)]).toEqual([408, result]);
    });
  });

  it('spares a file that is in use, when its handler throws', async () => {
    const [used, unused] = [`used-${randomUUID()}`, randomUUID()];
    for (const key of [used, unused]) await post(`/kept?key=${key}&handler=throws`, [file('file')]);
    await eventually(() => expect(filesIn(host.directory)).not.toContain(unused));
    expect(filesIn(host.directory)).toContain(used);
  });

  it('deletes and puts files on a route without a body, unless a COMMIT fails', async () => {
    const [spared, deleted] = [randomUUID(), randomUUID()];
    for (const key of [spared, deleted]) writeFileSync(join(host.directory, key), 'old');
    const remove = (query: string) => request(`/kept?${query}`, { method: 'DELETE' });
    expect((await remove(`key=${spared}&route=fails&global=hides`)).body).toBe('hidden');
    const { key: receipt } = (await remove(`key=${deleted}`)).body;
    const isWatched = (name: string) =>
      name === spared || name === deleted || /^[\w-]{36}\.txt$/.test(name);
    await eventually(() =>
      expect(filesIn(host.directory).filter(isWatched)).toEqual([spared, receipt].sort()),
    );
  });

  describe('a token', () => {
    const stage = async () => (await bodyOf('/stage', [file('file', 'staged')])).token as string;

    it('stands for its file in a form, once', async () => {
      const sent = [...fields('title=a&stars=1'), field('scan', await stage())];
      expect((await bodyOf('/posts', sent)).scan).toBe('staged');
      expect((await bodyOf('/posts', sent)).code).toBe('INVALID_UPLOAD_TOKEN');
    });

    it('stands for it in JSON, and works again after a rollback', async () => {
      const sent = asJson({ title: 'a', stars: 1, scan: await stage() });
      expect((await request('/posts?route=fails&global=hides', sent)).body).toBe('hidden');
      expect((await request('/posts', sent)).body.scan).toBe('staged');
      expect((await request('/posts', sent)).body.code).toBe('INVALID_UPLOAD_TOKEN');
    });
  });

  it('serves a stored file, with ranges and safe headers', async () => {
    await post('/kept?key=served.txt', [file('file', '0123456789')]);
    const answer = await request('/files/served.txt', { headers: { range: 'bytes=2-4' } });
    expect(answer).toMatchObject({
      status: 206,
      body: '234',
      headers: { 'x-content-type-options': 'nosniff', 'content-range': 'bytes 2-4/10' },
    });
    expect((await request('/files/absent')).body.code).toBe('FILE_NOT_FOUND');
  });

  it('describes forms and downloads in the OpenAPI document', async () => {
    const { paths } = (await request('/docs-json')).body;
    const formOf = (operation: any) => operation.requestBody.content['multipart/form-data'].schema;
    const binary = { type: 'string', format: 'binary' };
    expect(formOf(paths['/albums'].post)).toMatchObject({
      required: ['cover', 'photos'],
      properties: { cover: binary, photos: { type: 'array', items: binary } },
    });
    expect(formOf(paths['/posts'].post).required).toEqual(['title', 'stars', 'scan']);
    expect(formOf(paths['/posts'].patch).required).toBeUndefined();
    for (const path of ['/files/{key}', '/later/{key}']) {
      expect(paths[path].get.responses[200].content).toEqual({
        'application/octet-stream': { schema: binary },
      });
    }
  });

  it('has logged no error, and no warning of ours that is not due', () => {
    const lines = host.output
      .split('\n')
      .filter((line) => / ERROR | WARN \[Multipart\]/.test(line));
    expect(lines).toEqual(warnings.map((warning) => expect.stringMatching(warning)));
  });
}
