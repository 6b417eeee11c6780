import {
  All,
  Body,
  Controller,
  Next,
  Post,
  Req,
  Res,
  UseInterceptors,
  type CallHandler,
  type NestInterceptor,
} from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import {
  FileTransaction,
  MultipartFiles,
  MultipartStream,
  RequestPart,
  SkipMultipart,
  StagedUploads,
  type FileStorage,
  type MultipartOptions,
  type StoredMultipartFile,
} from 'nestjs-multipart';
import { createUploadToken, memoryStorage } from 'nestjs-multipart/testing';
import { startApp, type AppSetup } from './app.js';
import { file, type Part } from './body.js';
import { keysIn } from './file-storage-contract.js';
import { SECRET } from './staging-app.js';

export interface Given {
  files: FileTransaction;
  upload: StoredMultipartFile;
  uploads: StoredMultipartFile[];
  parts: MultipartStream;
  body: unknown;
  response: any;
  next: (error: unknown) => void;
  /** The request's `x-name` header. */
  name: string;
}

export interface TransactionSetup extends Pick<AppSetup, 'configure'> {
  options?: MultipartOptions;
  /** Outermost first. */
  global?: NestInterceptor[];
  local?: NestInterceptor[];
}

export const around = (wrap: (next: CallHandler) => any): NestInterceptor => ({
  intercept: (_context, next) => wrap(next),
});

/** Every route calls `handler`. The storage holds the key 'old' at the start. */
export async function startTransactionApp(
  handler: (given: Given) => unknown,
  { options, global = [], local = [], configure }: TransactionSetup = {},
) {
  const call = (request: any, given: Partial<Given>) =>
    handler({ ...given, upload: given.uploads?.[0], name: request.headers['x-name'] } as Given);

  @Controller()
  @UseInterceptors(...local)
  class Routes {
    @Post('upload') upload(
      @Req() request: object,
      @FileTransaction() files: FileTransaction,
      @MultipartFiles('f', { staged: true }) uploads: StoredMultipartFile[],
      @RequestPart('n', { required: false }) _n: number,
    ) {
      return call(request, { files, uploads });
    }
    @Post('by-hand') byHand(
      @Req() request: object,
      @MultipartFiles('f') uploads: StoredMultipartFile[],
      @Res() response: object,
      @Next() next: () => void,
    ) {
      return call(request, { uploads, response, next });
    }
    @All('plain') plain(@Req() request: object, @FileTransaction() files: FileTransaction) {
      return call(request, { files });
    }
    @Post('body') body(
      @Req() request: object,
      @Body() body: unknown,
      @FileTransaction() files: FileTransaction,
    ) {
      return call(request, { files, body });
    }
    @Post('skipped') @SkipMultipart() skipped(
      @Req() request: object,
      @FileTransaction() files: FileTransaction,
    ) {
      return call(request, { files });
    }
    @Post('stream') stream(
      @Req() request: object,
      @MultipartStream() parts: MultipartStream,
      @FileTransaction() files: FileTransaction,
    ) {
      return call(request, { files, parts });
    }
  }

  const given = options?.storage ?? memoryStorage();
  const storage = (typeof given === 'string' ? options!.storages![given] : given) as FileStorage;
  await storage.put?.('old', Buffer.from('old'));
  const staging = { secret: SECRET, owner: () => 'ada', storage: memoryStorage() };
  const app = await startApp({
    controllers: [Routes],
    providers: global.map((useValue) => ({ provide: APP_INTERCEPTOR, useValue })),
    options: { staging, ...options, storage: given },
    configure,
  });
  const headersFor = (name: string) => ({ 'x-name': name });
  return {
    ...app,
    storage,
    upload: (filename = 'new', parts: Part[] = [file('f', 'new', filename)]) =>
      app.post('/upload', parts, { headers: headersFor(filename) }),
    remove: (name = '') => app.send('/plain', { method: 'DELETE', headers: headersFor(name) }),
    token: (originalFilename: string) =>
      createUploadToken(app.nest.get(StagedUploads), 'ada', { originalFilename, content: 'new' }),
    /** Closing the app waits for every commit and rollback. */
    keysInTheEnd: () => app.close().then(() => keysIn(storage)),
    warnings: () => app.logs.filter((line) => line.startsWith('warn')),
  };
}
