import { beforeAll, describe, expect, it } from '@jest/globals';
import { useApp } from '../support/app.js';
import { documentedApp, documentOf } from '../support/documented-app.js';

const app = useApp(documentedApp);

describe.each(['3.0.0', '3.1.0'])('an OpenAPI %s document', (version) => {
  let document: any;
  beforeAll(async () => {
    document = await documentOf(app.nest, version);
  });
  const formOf = (path: string) =>
    document.paths[`/${path}`].post.requestBody.content['multipart/form-data'].schema;

  it('asks for an item in a required list, and does not take an untyped one for files', () => {
    const { metas, counts, untyped } = formOf('parts').properties;
    expect([metas.minItems, counts.minItems, formOf('claim').properties.tags.minItems]).toEqual([
      1, 1, 1,
    ]);
    expect(untyped.items.anyOf).toContainEqual({ type: 'number' });
  });

  it('asks for a part of its own for each token', () => {
    const { encoding } = document.paths['/staged'].post.requestBody.content['multipart/form-data'];
    expect(encoding).toEqual({ photos: { style: 'form', explode: true } });
  });

  it('shows both bodies of a raw route, and the header for its filename', () => {
    const { requestBody, parameters } = document.paths['/raw'].post;
    expect(Object.keys(requestBody.content)).toEqual([
      'multipart/form-data',
      'application/octet-stream',
    ]);
    expect(requestBody).toMatchObject({
      required: true,
      content: { 'application/octet-stream': { schema: { type: 'string', format: 'binary' } } },
    });
    expect(parameters).toMatchObject([{ name: 'Content-Disposition', in: 'header' }]);
  });

  it('offers no null in a form', () => {
    expect(formOf('claim').properties.year).toEqual({ type: 'number' });
    expect(formOf('schema').properties.note).toEqual({ type: 'string' });
  });

  it("uses a property's exposed name, and keeps a file's description", () => {
    const { required, properties } = formOf('claim');
    expect(required.sort()).toEqual(['is_urgent', 'meta', 'signature', 'tags']);
    expect(properties.signature.description).toMatch(/^Signed by hand\. At most/);
    expect(properties.items.description).toContain('items[0][scan], items[1][scan]');
  });

  it('shows of @Body() what a form can supply', () => {
    const { properties, description } = formOf('body');
    expect(Object.keys(properties)).toEqual(['tags[]', 'count', 'place[city]', 'scan']);
    expect(description).toContain('isPublic');
    expect(Object.keys(formOf('title').properties)).toEqual(['title', 'scan']);
  });

  it.each(['download', 'typed', 'later'])('gives /%s a binary response', (path) => {
    expect(document.paths[`/${path}`].get.responses[200].content).toEqual({
      'application/octet-stream': { schema: { type: 'string', format: 'binary' } },
    });
  });

  it("writes schemas in the document's dialect", () => {
    expect(formOf('schema').properties.width.exclusiveMinimum).toBe(version === '3.0.0' ? true : 0);
  });
});
