import {
  Body,
  ConflictException,
  Controller,
  Delete,
  Get,
  Param,
  Patch,
  Post,
  Query,
  Req,
  UseInterceptors,
} from '@nestjs/common';
import { PartialType } from '@nestjs/mapped-types';
import { ApiOkResponse } from '@nestjs/swagger';
import { IsInt, IsString } from 'class-validator';
import {
  FileDownload,
  FileField,
  FileTransaction,
  InjectStorage,
  Multipart,
  MultipartBody,
  MultipartFile,
  MultipartFiles,
  RequestPart,
  StagedUploads,
  type FileStorage,
} from 'nestjs-multipart';
import { createZodDto, ZodValidationPipe } from 'nestjs-zod';
import { z } from 'zod';
import { RouteInterceptor, Script } from './script.js';

/** Puts a nameless function in the handler's place, as many decorators do. */
function Timed(_target: object, _key: string, descriptor: PropertyDescriptor) {
  const original = descriptor.value;
  descriptor.value = function (this: unknown, ...values: unknown[]) {
    return original.apply(this, values);
  };
}

export class CreatePost {
  @IsString() title!: string;
  @IsInt() stars!: number;
  @FileField({ staged: true, storage: 'files' }) scan!: MultipartFile;
}

export class UpdatePost extends PartialType(CreatePost) {}

const priceSchema = z.object({ cents: z.number().transform((euros) => euros * 100) });
export class Price extends createZodDto(priceSchema) {}

@Controller()
export class PromisesController {
  constructor(
    @InjectStorage('files') private readonly files: FileStorage,
    private readonly staged: StagedUploads,
    private readonly script: Script,
  ) {}

  @Post('albums')
  @Multipart({ limits: { maxFiles: 3 } })
  @Timed
  album(
    @MultipartFile('cover', { accept: 'image/*', maxSize: '1kb' }) cover: MultipartFile,
    @MultipartFiles('photos') photos: MultipartFile[],
  ) {
    return [cover.detectedType, photos.length];
  }

  @Post('posts')
  @UseInterceptors(RouteInterceptor)
  @Timed
  async create(@MultipartBody({ json: true }) post: CreatePost) {
    return { ...post, scan: await post.scan.text() };
  }

  @Patch('posts')
  @Timed
  update(@MultipartBody() post: UpdatePost) {
    return post;
  }

  @Post('prices')
  @Timed
  price(@RequestPart('price', new ZodValidationPipe()) price: Price) {
    return price;
  }

  @Post('fields')
  @Multipart()
  @Timed
  fields(@Body() body: object) {
    return body;
  }

  @Post('kept')
  @UseInterceptors(RouteInterceptor)
  @Timed
  async keep(
    @MultipartFile('file', { storage: 'files' }) file: MultipartFile,
    @Query() query: Record<string, string>,
  ) {
    if (query.wait) await this.script.pause(query.key!);
    await file.bytes();
    if (query.handler === 'throws') throw new ConflictException();
  }

  @Delete('kept')
  @UseInterceptors(RouteInterceptor)
  @Timed
  async remove(@Query('key') key: string, @FileTransaction() files: FileTransaction) {
    files.delete(key, { storage: 'files' });
    return files.put('a receipt', { storage: 'files' });
  }

  @Post('raw/:name')
  @UseInterceptors(RouteInterceptor)
  @Timed
  async raw(@MultipartFile('file', { raw: true }) file: MultipartFile) {
    return [file.contentType, await file.text()];
  }

  @Post('stage')
  @Timed
  stage(@MultipartFile('file') file: MultipartFile, @Req() request: object) {
    return this.staged.stage(file, request);
  }

  @Get('files/:key')
  @Timed
  download(@Param('key') key: string): FileDownload {
    return FileDownload.fromStorage(this.files, key);
  }

  @Get('later/:key')
  @ApiOkResponse({ type: FileDownload })
  @Timed
  async later(@Param('key') key: string) {
    return this.download(key);
  }
}
