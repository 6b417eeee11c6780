// Apps that keep their files, and serve them.
import { join } from 'node:path';
import {
  Controller,
  Get,
  Inject,
  Param,
  Post,
  Req,
  Res,
  UploadedFiles,
  UseInterceptors,
  type ModuleMetadata,
} from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import type { FileStorage } from 'nestjs-multipart';
import { importFileInterceptors } from './adapters.js';
import type { Contestant } from './contestants.js';
import { summary } from './requests.js';

async function s3Client(more = {}) {
  const { S3Client } = await import('@aws-sdk/client-s3');
  return new S3Client({
    endpoint: process.env.BENCH_S3_ENDPOINT!,
    region: 'us-east-1',
    credentials: { accessKeyId: 'S3RVER', secretAccessKey: 'S3RVER' },
    forcePathStyle: true,
    ...more,
  });
}

/** The README's settings, and staging. */
async function oursWith(storage: FileStorage): Promise<ModuleMetadata> {
  const { FileDownload, Multipart, MultipartFiles, MultipartModule, StagedUploads } =
    await import('nestjs-multipart');

  @Controller()
  class OursController {
    constructor(@Inject(StagedUploads) private readonly staged: any) {}
    @Post('keep') keep(@MultipartFiles('files') files: any[]) {
      return summary({}, files);
    }
    @Get('files/:key') show(@Param('key') key: string) {
      return FileDownload.fromStorage(storage, key);
    }
    @Post('stage')
    @Multipart({ storage: false })
    stage(@MultipartFiles('files') files: any[], @Req() request: object) {
      return Promise.all(files.map((file) => this.staged.stage(file, request)));
    }
    @Post('redeem')
    redeem(@MultipartFiles('files', { staged: true, accept: 'image/png' }) files: any[]) {
      return summary({}, files);
    }
    @Post('large')
    @Multipart({ limits: { maxFileSize: Infinity, maxRequestSize: Infinity } })
    large(@MultipartFiles('files') files: any[]) {
      return summary({}, files);
    }
  }
  const staging = { secret: 'the secret of the benchmark, 32 long', owner: () => 'one' };
  return {
    imports: [MultipartModule.forRoot({ strict: true, storage, staging })],
    controllers: [OursController],
  };
}

async function oursWithS3(clientSettings = {}): Promise<ModuleMetadata> {
  const { s3Storage } = await import('nestjs-multipart/s3');
  return oursWith(s3Storage({ client: await s3Client(clientSettings), bucket: 'bench' }));
}

/** On Fastify, Nest's interceptors run on @fastify/multipart, and take multer's engines. */
async function nestWith(adapter: string, options: object) {
  const { FilesInterceptor } = await importFileInterceptors(adapter);

  @Controller()
  class NestController {
    @Post('keep')
    @UseInterceptors(FilesInterceptor('files', 100, { limits: { fileSize: 2 ** 31 }, ...options }))
    keep(@UploadedFiles() files: any[]) {
      return summary({}, files);
    }
  }
  return NestController;
}

const nestOnDisk: Contestant = async (adapter, directory) => {
  @Controller()
  class DownloadController {
    @Get('files/:key') show(@Param('key') key: string, @Res() response: any) {
      if (adapter === 'fastify') response.sendFile(key);
      else if (adapter === 'node') response.sendFile(join(directory, key));
      else response.download(join(directory, key));
    }
  }
  const withStatic = {
    provide: 'static',
    inject: [HttpAdapterHost],
    async useFactory({ httpAdapter }: HttpAdapterHost) {
      const plugin = await import('@fastify/static');
      void httpAdapter.getInstance().register(plugin.default, { root: directory, serve: false });
    },
  };
  return {
    controllers: [await nestWith(adapter, { dest: directory }), DownloadController],
    providers: adapter === 'fastify' ? [withStatic] : [],
  };
};

export const KEEPING_CONTESTANTS: Record<string, Contestant> = {
  async oursOnDisk(_adapter, directory) {
    const { diskStorage } = await import('nestjs-multipart');
    return oursWith(diskStorage({ directory }));
  },
  nestOnDisk,
  oursOnS3: () => oursWithS3(),
  // s3rver knows no checksums.
  oursOnS3rver: () => oursWithS3({ requestChecksumCalculation: 'WHEN_REQUIRED' }),
  async nestOnS3(adapter) {
    const { default: multerS3 } = await import('multer-s3');
    const storage = multerS3({ s3: await s3Client(), bucket: 'bench' });
    return { controllers: [await nestWith(adapter, { storage })] };
  },
};
