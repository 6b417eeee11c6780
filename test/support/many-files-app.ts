import { Body, ConflictException, Controller, Post, Query } from '@nestjs/common';
import {
  MultipartFiles,
  StagedUploads,
  type MultipartFile,
  type MultipartOptions,
} from 'nestjs-multipart';
import { createUploadToken } from 'nestjs-multipart/testing';
import { startApp } from './app.js';
import { field, file, sha256 } from './body.js';
import { SECRET } from './staging-app.js';

@Controller()
class ManyFilesController {
  @Post('any')
  any(
    @MultipartFiles('f', { staged: true }) files: MultipartFile[],
    @Body() _body: object,
    @Query('fail') fail?: string,
  ) {
    if (fail) throw new ConflictException();
    return files.map((each) => each.originalFilename);
  }

  @Post('typed')
  typed(
    @MultipartFiles('f', { staged: true, accept: ['image/png', '.docx'] }) files: MultipartFile[],
  ) {
    return files.map((each) => each.originalFilename);
  }

  @Post('read')
  read(@MultipartFiles('f', { staged: true, storage: false }) files: MultipartFile[]) {
    return Promise.all(files.map(async (each) => sha256(await each.bytes())));
  }
}

export const namesUpTo = (count: number) => Array.from({ length: count }, (_, at) => `n${at}`);

export const filesUpTo = (count: number, content: string | Buffer = 'content') =>
  namesUpTo(count).map((name) => file('f', content, name));

/** An app whose routes take many files, or tokens, under the name `f`. */
export async function startManyFilesApp(options: MultipartOptions) {
  const app = await startApp({
    controllers: [ManyFilesController],
    options: { ...options, staging: { secret: SECRET, owner: () => 'ada', ...options.staging } },
  });
  async function tokenFor(originalFilename: string, content: string | Buffer) {
    const staged = app.nest.get(StagedUploads, { strict: false });
    return field('f', await createUploadToken(staged, 'ada', { originalFilename, content }));
  }
  const tokensUpTo = (count: number, content: string | Buffer = 'content') =>
    Promise.all(namesUpTo(count).map((name) => tokenFor(name, content)));
  return { ...app, tokenFor, tokensUpTo };
}
