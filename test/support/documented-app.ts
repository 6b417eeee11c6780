import { Body, Controller, Get, Post, ValidationPipe, type INestApplication } from '@nestjs/common';
import {
  ApiCreatedResponse,
  ApiOkResponse,
  ApiProperty,
  ApiPropertyOptional,
  DocumentBuilder,
} from '@nestjs/swagger';
import { Expose, Type } from 'class-transformer';
import { IsArray, IsBoolean, IsInt, IsOptional, IsString, ValidateNested } from 'class-validator';
import {
  FileDownload,
  FileField,
  FileReferenceDto,
  FilesField,
  MultipartBody,
  MultipartFile,
  MultipartFiles,
  MultipartForm,
  MultipartStream,
  RequestPart,
  StoredMultipartFile,
} from 'nestjs-multipart';
import { createMultipartDocument } from 'nestjs-multipart/swagger';
import { memoryStorage } from 'nestjs-multipart/testing';
import { z } from 'zod';
import type { AppSetup } from './app.js';

class Meta {
  @IsString() title!: string;
}

class Item {
  @IsInt() quantity!: number;
  @FileField() scan!: MultipartFile;
}

class Claim {
  @ApiProperty() @Expose({ name: 'is_urgent' }) @IsBoolean() urgent!: boolean;
  @ApiPropertyOptional({ type: Number, nullable: true }) @IsOptional() @IsInt() year?:
    number | null;
  @IsString({ each: true }) tags!: string[];
  @ValidateNested() @Type(() => Meta) meta!: Meta;
  @IsOptional() @ValidateNested() @Type(() => Item) items?: Item[];
  @ApiProperty({ description: 'Signed by hand.' }) @FileField() signature!: MultipartFile;
}

class Note {
  @IsString() title!: string;
  @FilesField({ staged: true }) photos!: MultipartFile[];
}

class Place {
  @ApiProperty() @IsString() city!: string;
}

class Fields {
  @ApiProperty() @IsArray() tags!: string[];
  @ApiProperty() @Type(() => Number) @IsInt() count!: number;
  @ApiProperty() @ValidateNested() @Type(() => Place) place!: Place;
  @ApiPropertyOptional() @IsOptional() @IsBoolean() isPublic?: boolean;
}

const Sizes = z.object({ width: z.number().positive(), note: z.string().nullable().optional() });
const Article = z.object({ year: z.number(), cover: z.file().max(100) });
const named = (value: unknown): unknown =>
  JSON.parse(JSON.stringify(value, (_, each) => (each?.isFile ? each.originalFilename : each)));

/** Every kind of route. Each answers with what it got, and a file as its name. */
@Controller()
class KindsController {
  @Post('files') files(
    @MultipartFile('cover') cover: MultipartFile,
    @MultipartFiles('photos') photos: MultipartFile[],
  ) {
    return named({ cover, photos });
  }

  @Post('parts') parts(
    @RequestPart('meta') meta: Meta,
    @RequestPart('metas', { type: [Meta] }) metas: Meta[],
    @RequestPart('counts', { type: [Number] }) counts: number[],
    @RequestPart('untyped') untyped: number[],
    @RequestPart('sizes', { schema: Sizes }) sizes: object,
  ) {
    return { meta, metas, counts, untyped, sizes };
  }

  @Post('claim') claim(@MultipartBody() claim: Claim) {
    return named(claim);
  }

  @Post('schema') schema(@MultipartBody({ schema: Sizes, files: ['scan'] }) body: object) {
    return named(body);
  }

  @Post('article') article(@MultipartBody({ schema: Article }) body: z.infer<typeof Article>) {
    return { year: body.year, cover: body.cover.name };
  }

  @Post('reference')
  @ApiCreatedResponse({ type: FileReferenceDto })
  reference(@MultipartFile('scan') scan: StoredMultipartFile) {
    return scan.reference();
  }

  @Post('note') note(@MultipartBody({ json: true }) note: Note) {
    return named(note);
  }

  @Post('staged') staged(@MultipartFiles('photos', { staged: true }) photos: MultipartFile[]) {
    return named(photos);
  }

  @Post('body') body(@Body() fields: Fields, @MultipartFile('scan') scan: MultipartFile) {
    return named({ ...fields, scan });
  }

  @Post('title') title(@Body('title') title: string, @MultipartFile('scan') scan: MultipartFile) {
    return named({ title, scan });
  }

  @Post('form') form(@MultipartForm() form: MultipartForm) {
    return form.parts.map(({ fieldName }) => fieldName);
  }

  @Post('stream') async stream(
    @MultipartStream({ fields: ['title'], files: ['video'] }) parts: MultipartStream,
  ) {
    const texts = [];
    for await (const part of parts) texts.push(await part.text());
    return texts;
  }

  @Post('raw') async raw(@MultipartFile('scan', { raw: true }) scan: MultipartFile) {
    return [scan.originalFilename, await scan.text()];
  }

  @Get('download') download(): FileDownload {
    return FileDownload.fromBuffer(Buffer.from('content'));
  }

  @Get('typed') typed(): FileDownload {
    return this.download();
  }

  @Get('later') @ApiOkResponse({ type: FileDownload }) async later() {
    return this.download();
  }
}

export const documentedApp: AppSetup = {
  controllers: [KindsController],
  options: { storage: memoryStorage(), staging: { secret: 'x'.repeat(32), owner: () => 'ada' } },
  configure: (nest) => nest.useGlobalPipes(new ValidationPipe({ transform: true })),
};

export async function documentOf(nest: INestApplication, version: string): Promise<any> {
  const config = new DocumentBuilder().setOpenAPIVersion(version).build();
  const operationIdFactory = (_controller: string, method: string) => `call_${method}`;
  return JSON.parse(
    JSON.stringify(await createMultipartDocument(nest, config, { operationIdFactory })),
  );
}
