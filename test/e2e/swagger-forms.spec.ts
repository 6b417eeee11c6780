import { beforeAll, describe, expect, it } from '@jest/globals';
import { ApiProperty } from '@nestjs/swagger';
import { IsString } from 'class-validator';
import { MultipartBody, MultipartFile } from 'nestjs-multipart';
import { useApp } from '../support/app.js';
import { file } from '../support/body.js';
import { documentedApp, documentOf } from '../support/documented-app.js';
import { routeOf, type Parameter } from '../support/forms.js';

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

  it('describes every member of a reference', async () => {
    const { content } = document.paths['/reference'].post.responses[201];
    expect(content['application/json'].schema.$ref).toBe('#/components/schemas/FileReferenceDto');
    const { properties, required } = document.components.schemas.FileReferenceDto;
    const { body } = await app.post('/reference', [file('scan')]);
    expect(required.sort()).toEqual(Object.keys(body).sort());
    expect(properties.size).toEqual({ type: 'integer' });
    expect(Object.keys(properties.image.properties)).toEqual(['width', 'height']);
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

async function formFor(parameter: Parameter) {
  const { paths } = await documentOf((await routeOf(parameter)).app.nest, '3.0.0');
  return paths['/'].post.requestBody.content['multipart/form-data'];
}

it.each([
  [['image/jpeg', 'image/png', 'image/webp'], 'image/jpeg, image/png, image/webp'],
  [['image/png', 'image/tiff', 'application/pdf'], 'image/png'],
  [['image/*'], 'image/jpeg, image/png, image/gif, image/webp, image/avif, image/heic'],
])('with image, %j gives one list of what can pass', async (accept, types) => {
  const { schema, encoding } = await formFor([
    MultipartFile('f', { accept, image: { maxWidth: 9, maxPixels: Infinity }, maxSize: 5 }),
  ]);
  expect(schema.properties.f.description).toBe(
    `Accepts ${types}. A picture, at most 9 pixels wide. At most 5 bytes.`,
  );
  expect(encoding.f.contentType).toBe(types);
});

it('a list with a default is optional, though something else has described it', async () => {
  class Changes {
    @ApiProperty({ type: [String] }) @IsString({ each: true }) keep: string[] = [];
  }
  const { schema } = await formFor([MultipartBody(), Changes]);
  expect(schema).toEqual({
    type: 'object',
    properties: { keep: { type: 'array', items: { type: 'string' } } },
  });
});
