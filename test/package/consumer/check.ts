import assert from 'node:assert';
import { getStorageToken, MultipartStorages } from 'nestjs-multipart';
import { createMultipartFile } from 'nestjs-multipart/testing';
import { shutdownSteps, startApp } from './app.js';

/** Uploads to the app, and throws unless every answer is right. */
export async function check(platform: string): Promise<string> {
  const app = await startApp(platform);
  const url = await app.getUrl();
  async function post(path: string, parts: Record<string, string | Blob>): Promise<string> {
    const body = new FormData();
    for (const [name, value] of Object.entries(parts)) body.append(name, value);
    return (await fetch(url + path, { method: 'POST', body })).text();
  }
  const storage = app.get(MultipartStorages).get('late');
  try {
    const album = {
      meta: '{"title":"é"}',
      cover: new Blob([Uint8Array.of(0xff, 0xd8, 0xff, 0xe0)]),
    };
    const photo = new Blob([new Uint8Array(2_000_000)]);
    assert.equal(
      await post('/albums', { ...album, photos: photo }),
      '{"title":"é","cover":"image/jpeg","sizes":[2000000]}',
    );
    assert.match(await post('/albums', { ...album, photo }), /MISSING_PART.*as 'photo'/);
    assert.equal(await post('/claims', { scan: new Blob([Uint8Array.of(0x82, 0xa0)]) }), 'あ');
    for (const type of ['application/json', 'text/plain', 'image/png']) {
      const body = new Blob(['{ "a"'], { type });
      const answer = await fetch(`${url}/raw/a`, { method: 'POST', body });
      assert.deepEqual(await answer.json(), [type, '{ "a"']);
    }
    const download = await fetch(`${url}/download`, { headers: { range: 'bytes=1-2' } });
    assert.equal(`${download.status} ${await download.text()}`, '206 12');
    assert.equal(await createMultipartFile({ content: 'x' }).text(), 'x');
    assert.equal(app.get(getStorageToken('late')), storage);
    await storage.put('old', Uint8Array.of(1));
    await fetch(`${url}/albums`, { method: 'DELETE' });
  } finally {
    await app.close();
  }
  assert.equal(await storage.stat('old'), undefined);
  assert.deepEqual(shutdownSteps.splice(0), ['called back', 'shut down']);
  return `${platform} works`;
}
