import { beforeAll, expect, it } from '@jest/globals';
import { Body, Controller, Post } from '@nestjs/common';
import {
  ApiBody,
  ApiConsumes,
  ApiProperty,
  ApiResponse,
  DocumentBuilder,
  SwaggerModule,
} from '@nestjs/swagger';
import { validate } from '@readme/openapi-parser';
import { Type } from 'class-transformer';
import { IsEnum, IsInt, IsOptional, IsString, Length, Min, ValidateNested } from 'class-validator';
import {
  FileField,
  FilesField,
  MultipartBody,
  MultipartFile,
  MultipartFiles,
  MultipartForm,
  MultipartStream,
  RequestPart,
} from 'nestjs-multipart';
import { createMultipartDocument } from 'nestjs-multipart/swagger';
import { z } from 'zod';
import { useApp } from '../support/app.js';

enum Audience {
  Everyone = 'everyone',
  Friends = 'friends',
}

class Meta {
  @Length(1, 80) title!: string;
  @IsOptional() @IsInt() @Min(1900) year?: number;
  @IsEnum(Audience) audience: Audience = Audience.Friends;
  @ApiProperty({ description: 'Written by hand' }) note!: string;
}

class Item {
  @IsInt() quantity!: number;
  @FileField() scan!: MultipartFile;
}

class Claim {
  @IsString({ each: true }) tags!: string[];
  @ValidateNested() @Type(() => Item) items!: Item[];
  @FilesField({ required: false }) photos!: MultipartFile[];
}

class Fields {
  @ApiProperty() caption!: string;
}

const Tree: z.ZodType = z.object({
  get children() {
    return Tree.array();
  },
});

@Controller()
class DocumentedController {
  @Post('albums')
  @ApiResponse({ status: 413, description: 'Written by hand' })
  albums(
    @RequestPart('meta') _meta: Meta,
    @RequestPart('count', { defaultValue: 3 }) _count: number,
    @MultipartFile('cover', { required: false, maxSize: 100, accept: ['image/*', '.pdf'] })
    _cover: MultipartFile,
    @MultipartFiles('photos', { maxCount: 20 }) _photos: MultipartFile[],
  ) {}
  @Post('claims') claims(@MultipartBody() _claim: Claim) {}
  @Post('body') body(@Body() _fields: Fields, @MultipartFile('f') _file: MultipartFile) {}
  @Post('schemas') schemas(
    @RequestPart('point', { schema: z.object({ x: z.number() }) }) _point: object,
    @RequestPart('tree', { schema: Tree }) _tree: object,
    @RequestPart('metas', { type: [Meta] }) _metas: Meta[],
  ) {}
  @Post('form') form(@MultipartForm() _form: MultipartForm) {}
  @Post('stream') stream(
    @MultipartStream({ fields: ['title'], files: ['video'] }) _parts: MultipartStream,
  ) {}
  @Post('json') json(@Body() _fields: Fields) {}
  @Post('by-hand')
  @ApiConsumes('multipart/form-data')
  @ApiBody({ schema: { type: 'object', description: 'Written by hand' } })
  byHand(@MultipartFile('f') _file: MultipartFile) {}
}

const config = new DocumentBuilder().build();
let document: any;
const app = useApp({
  controllers: [DocumentedController],
  async configure(nest) {
    nest.setGlobalPrefix('api');
    document = await createMultipartDocument(nest, config);
  },
});
const formOf = (path: string) =>
  document.paths[`/api/${path}`].post.requestBody.content['multipart/form-data'];
const binary = { type: 'string', format: 'binary' };
const ref = (name: string) => ({ $ref: `#/components/schemas/${name}` });

beforeAll(() => {
  document = JSON.parse(JSON.stringify(document));
});

it('makes a valid OpenAPI document', async () => {
  expect(await validate(JSON.parse(JSON.stringify(document)))).toMatchObject({
    valid: true,
    warnings: [],
  });
});

it('describes names, lists, limits and encodings', () => {
  expect(formOf('albums')).toEqual({
    schema: {
      type: 'object',
      required: ['meta', 'photos'],
      properties: {
        meta: ref('Meta'),
        count: { type: 'number', default: 3 },
        cover: { ...binary, description: 'Accepts image/*, .pdf. At most 100 bytes.' },
        photos: {
          type: 'array',
          items: binary,
          minItems: 1,
          maxItems: 20,
          description: 'At most 26214400 bytes each.',
        },
      },
    },
    encoding: {
      meta: { contentType: 'application/json' },
      cover: { contentType: 'image/*, application/pdf' },
    },
  });
});

it('describes a DTO from its validators, and keeps what was written by hand', () => {
  expect(document.components.schemas.Meta).toEqual({
    type: 'object',
    required: ['note', 'title'],
    properties: {
      title: { type: 'string', minLength: 1, maxLength: 80 },
      year: { type: 'integer', minimum: 1900 },
      audience: { type: 'string', enum: ['everyone', 'friends'] },
      note: { type: 'string', description: 'Written by hand' },
    },
  });
  expect(formOf('by-hand').schema.description).toBe('Written by hand');
});

it('flattens the files of a @MultipartBody()', () => {
  const { schema, encoding } = formOf('claims');
  expect(schema).toMatchObject({
    required: ['tags', 'items'],
    properties: {
      tags: { type: 'array', items: { type: 'string' } },
      items: { type: 'array', items: ref('Item') },
      'items[0][scan]': binary,
      photos: { items: binary },
    },
  });
  expect(encoding).toEqual({
    tags: { style: 'form', explode: true },
    items: { contentType: 'application/json' },
  });
  expect(Object.keys(document.components.schemas.Item.properties)).toEqual(['quantity']);
});

it('describes @Body(), schemas, forms and streams', () => {
  expect(formOf('body').schema.required).toEqual(['caption', 'f']);
  expect(formOf('schemas').schema.properties).toMatchObject({
    point: { properties: { x: { type: 'number' } } },
    tree: ref('DocumentedController.schemas.tree'),
    metas: { type: 'array', items: ref('Meta') },
  });
  expect(formOf('form').schema.additionalProperties).toBe(true);
  expect(formOf('stream').schema).toMatchObject({ required: ['title', 'video'] });
});

it('adds error responses', () => {
  const { responses } = document.paths['/api/albums'].post;
  expect(Object.keys(responses)).toEqual(expect.arrayContaining(['400', '408', '413', '415']));
  expect(responses[400].description).toContain('MISSING_PART');
  expect(responses[413].description).toBe('Written by hand');
  expect(document.paths['/api/claims'].post.responses[201]).toBeDefined();
});

it('leaves other routes and other documents alone', () => {
  const plain = SwaggerModule.createDocument(app.nest, config);
  expect(document.paths['/api/json']).toEqual(plain.paths['/api/json']);
  expect(JSON.stringify([plain, document])).not.toContain('x-nestjs-multipart');
});
