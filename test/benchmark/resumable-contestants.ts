// Apps that speak tus, each set up as its manual says.
import { join } from 'node:path';
import { All, Controller, Inject, Post, Req, Res, type ModuleMetadata } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import type { FileStorage } from 'nestjs-multipart';
import type { Contestant } from './contestants.js';

/** For the server that scripts/with-s3.sh names, on the SDK's defaults. */
export function bucketSettings() {
  const { S3_ENDPOINT, S3_ACCESS_KEY, S3_SECRET_KEY } = process.env;
  return {
    endpoint: S3_ENDPOINT!,
    region: 'us-east-1',
    credentials: { accessKeyId: S3_ACCESS_KEY!, secretAccessKey: S3_SECRET_KEY! },
    forcePathStyle: true,
  } as const;
}

async function oursWith(storage: FileStorage): Promise<ModuleMetadata> {
  const { MultipartFile, MultipartModule, StagedUploads } = await import('nestjs-multipart');
  const VIDEO = { staged: true, maxSize: '20gb', accept: 'video/*' } as const;

  @Controller()
  class OursController {
    constructor(@Inject(StagedUploads) private readonly staged: any) {}
    @All('uploads')
    resumable(@Req() request: object, @Res({ passthrough: true }) response: object) {
      return this.staged.tus(request, response, VIDEO);
    }
    @Post('videos') create(@MultipartFile('video', VIDEO) video: any) {
      return { key: video.key };
    }
  }
  const staging = { secret: 'the secret of the benchmark, 32 long', owner: () => 'one' };
  return {
    imports: [MultipartModule.forRoot({ strict: true, storage, staging })],
    controllers: [OursController],
  };
}

async function peerWith(datastore: any): Promise<ModuleMetadata> {
  const { Server } = await import('@tus/server');
  const server = new Server({ path: '/uploads', datastore });

  @Controller()
  class PeerController {
    constructor(@Inject(HttpAdapterHost) { httpAdapter }: HttpAdapterHost) {
      httpAdapter
        .getInstance()
        .addContentTypeParser?.('application/offset+octet-stream', (...args: any[]) =>
          args[2](null),
        );
    }
    @All(['uploads', 'uploads/:id']) resumable(@Req() request: any, @Res() response: any) {
      return server.handle(request.raw ?? request, response.raw ?? response);
    }
  }
  return { controllers: [PeerController] };
}

export const RESUMABLE_CONTESTANTS: Record<string, Contestant> = {
  async oursTusOnDisk(_adapter, tempDir) {
    const { diskStorage } = await import('nestjs-multipart');
    return oursWith(diskStorage({ directory: join(tempDir, 'kept') }));
  },
  async oursTusOnMinIO() {
    const { S3Client } = await import('@aws-sdk/client-s3');
    const { s3Storage } = await import('nestjs-multipart/s3');
    const bucket = process.env.BENCH_BUCKET!;
    return oursWith(s3Storage({ client: new S3Client(bucketSettings()), bucket }));
  },
  async peerTusOnDisk(_adapter, tempDir) {
    const { FileStore } = await import('@tus/file-store');
    return peerWith(new FileStore({ directory: join(tempDir, 'kept') }));
  },
  async peerTusOnMinIO() {
    const { S3Store } = await import('@tus/s3-store');
    const s3ClientConfig = { ...bucketSettings(), bucket: process.env.BENCH_BUCKET! };
    return peerWith(new S3Store({ partSize: 8 * 1024 * 1024, s3ClientConfig }));
  },
};
