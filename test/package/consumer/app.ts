import {
  Controller,
  Delete,
  Get,
  Module,
  Post,
  UseInterceptors,
  type CallHandler,
  type INestApplication,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import {
  FileDownload,
  FileField,
  FileTransaction,
  MultipartBody,
  MultipartFile,
  MultipartFiles,
  MultipartForm,
  MultipartModule,
  RequestPart,
} from 'nestjs-multipart';
import { memoryStorage } from 'nestjs-multipart/testing';

export class Meta {
  title!: string;
}

export class Claim {
  @FileField() scan!: MultipartFile;
}

export const shutdownSteps: string[] = [];

@Controller()
export class AlbumsController {
  @Post('albums')
  async create(
    @RequestPart('meta') meta: Meta,
    @MultipartFile('cover', { accept: ['image/*'] }) cover: MultipartFile,
    @MultipartFiles('photos') photos: MultipartFile[],
  ) {
    const sizes = await Promise.all(photos.map(async (photo) => (await photo.bytes()).length));
    return { title: meta instanceof Meta && meta.title, cover: cover.detectedType, sizes };
  }

  @Post('claims')
  claim(@MultipartBody() claim: Claim) {
    return claim.scan.text('shift_jis');
  }

  // Its declaration must be able to name the types that it infers.
  @Post('echo')
  async echo(@MultipartFile('file') file: MultipartFile, @MultipartForm() form: MultipartForm) {
    new FormData().append('forwarded', await file.toFile());
    return {
      file,
      image: file.image,
      first: form.file('file'),
      within: form.parts.length > 9 && form,
    };
  }

  @Post('raw/:name')
  async raw(@MultipartFile('file', { raw: true }) file: MultipartFile) {
    return [file.contentType, await file.text()];
  }

  // It returns its parameter, so its declaration must be able to name that type too.
  @Delete('albums')
  @UseInterceptors({ intercept: async (_context: unknown, next: CallHandler) => next.handle() })
  remove(@FileTransaction() files: FileTransaction) {
    files.delete('old', { storage: 'late' });
    files.onCommit(async () => {
      await new Promise((resolve) => setTimeout(resolve, 200));
      shutdownSteps.push('called back');
    });
    return { files };
  }

  @Get('download')
  download() {
    return FileDownload.fromBuffer(Buffer.from('0123'), { filename: 'a.txt' });
  }
}

const options = { storages: { late: memoryStorage() } };

@Module({
  imports: [MultipartModule.forRootAsync({ useFactory: () => options })],
  controllers: [AlbumsController],
})
class AppModule {
  onApplicationShutdown() {
    shutdownSteps.push('shut down');
  }
}

export async function startApp(platform: string): Promise<INestApplication> {
  const app = await (platform === 'fastify'
    ? NestFactory.create(AppModule, new FastifyAdapter(), { logger: ['error'] })
    : NestFactory.create(AppModule, { logger: ['error'] }));
  await app.listen(0, '127.0.0.1');
  return app;
}
