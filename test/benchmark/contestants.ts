import { existsSync, readFileSync } from 'node:fs';
import { unlink } from 'node:fs/promises';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import {
  Body,
  Controller,
  FileTypeValidator,
  Get,
  ParseFilePipe,
  Post,
  UploadedFile,
  UploadedFiles,
  UseInterceptors,
  ValidationPipe,
  type CallHandler,
  type ModuleMetadata,
} from '@nestjs/common';
import { APP_GUARD, APP_INTERCEPTOR } from '@nestjs/core';
import { IsBoolean, IsInt, IsString } from 'class-validator';
import { importFileInterceptors } from './adapters.js';
import { KEEPING_CONTESTANTS } from './keeping-contestants.js';
import { oursWithVariants } from './pictures.js';
import { summary } from './requests.js';
import { RESUMABLE_CONTESTANTS } from './resumable-contestants.js';

const lengths = (buffers: Buffer[]) => buffers.map(({ length }) => ({ size: length }));

class Profile {
  @IsString() name!: string;
  @IsInt() age!: number;
  @IsBoolean() isPublic!: boolean;
}
const profileSummary = ({ name, age, isPublic }: Profile, { length }: Buffer) => ({
  name,
  age,
  isPublic,
  bytes: length,
});
const converting = () =>
  new ValidationPipe({ transform: true, transformOptions: { enableImplicitConversion: true } });

@Controller()
class PlainController {
  @Get('get') get() {
    return { ok: true };
  }
  @Post('json') json(@Body() body: object) {
    return body;
  }
  @Get('usage') usage() {
    // On Linux, maxRSS starts at the parent's peak, which holds the request bodies.
    const status = existsSync('/proc/self/status') ? readFileSync('/proc/self/status', 'utf8') : '';
    const kilobytes = /VmHWM:\s*(\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS;
    return { peakBytes: Number(kilobytes) * 1024 };
  }
}

export type Contestant = (adapter: string, tempDir: string) => Promise<ModuleMetadata>;

const ours: Contestant = async (_adapter, tempDir) => {
  const {
    FileDownload,
    FileField,
    Multipart,
    MultipartBody,
    MultipartFiles,
    MultipartForm,
    MultipartModule,
    MultipartStream,
  } = await import('nestjs-multipart');
  // Once an app has made a download, every result is searched for one.
  FileDownload.fromBuffer(Buffer.alloc(0));
  const Files = () => MultipartFiles('files', { required: false });
  const unlimited = { maxFileSize: Infinity, maxRequestSize: Infinity };
  const tenfold = {
    maxFiles: 1000,
    maxFields: 10_000,
    maxFieldSize: '10mb',
    maxTotalFieldSize: '100mb',
    maxFileSize: '250mb',
    maxRequestSize: '1000mb',
  };

  class ProfileWithAvatar extends Profile {
    @FileField({ accept: 'image/png' }) avatar: any;
  }

  @Controller()
  class OursController {
    @Post('dto') async dto(@MultipartBody() profile: ProfileWithAvatar) {
      return profileSummary(profile, await profile.avatar.bytes());
    }
    @Post('buffer')
    async buffer(@Body() body: object, @Files() files: any[]) {
      return summary(body, lengths(await Promise.all(files.map((file) => file.bytes()))));
    }
    @Post('disk')
    @Multipart({ maxInMemorySize: 0 })
    disk(@Body() body: object, @Files() files: any[]) {
      return summary(body, files);
    }
    @Post('default') default(@Body() body: object, @Files() files: any[]) {
      return summary(body, files);
    }
    @Post('large')
    @Multipart({ limits: unlimited })
    large(@Files() files: any[]) {
      return summary({}, files);
    }
    @Post('stream')
    @Multipart({ limits: unlimited })
    async stream(@MultipartStream() parts: any) {
      const files = [];
      for await (const part of parts)
        files.push(await finished(part.stream().resume()).then(() => part));
      return summary({}, files);
    }
    @Post('tenfold')
    @Multipart({ limits: tenfold })
    tenfold(@Body() _body: object, @MultipartForm() form: any) {
      return { parts: form.parts.length };
    }
  }
  return { imports: [MultipartModule.forRoot({ tempDir })], controllers: [OursController] };
};

const oursRaw: Contestant = async (_adapter, tempDir) => {
  const { MultipartFile, MultipartModule } = await import('nestjs-multipart');
  @Controller()
  class RawController {
    @Post('large') large(@MultipartFile('file', { raw: true }) file: any) {
      return summary({}, [file]);
    }
  }
  const limits = { maxFileSize: Infinity, maxRequestSize: Infinity };
  return { imports: [MultipartModule.forRoot({ tempDir, limits })], controllers: [RawController] };
};

const oursWithSchema: Contestant = async (_adapter, tempDir) => {
  const { diskStorage, FileTransaction, MultipartBody, MultipartModule } =
    await import('nestjs-multipart');
  const { z } = await import('zod');
  const schema = z.object({ files: z.file() });
  @Controller()
  class SchemaController {
    @Post('large')
    async large(@MultipartBody({ schema }) body: any, @FileTransaction() transaction: any) {
      return summary({}, [await transaction.put(body.files)]);
    }
  }
  const limits = { maxFileSize: Infinity, maxRequestSize: Infinity };
  const storage = diskStorage({ directory: join(tempDir, 'kept') });
  return {
    imports: [MultipartModule.forRoot({ tempDir, limits, storage })],
    controllers: [SchemaController],
  };
};

const nest: Contestant = async (adapter, tempDir) => {
  const { FileInterceptor, FilesInterceptor } = await importFileInterceptors(adapter);
  const limits = { fileSize: 2 ** 31 };

  @Controller()
  class NestController {
    @Post('dto')
    @UseInterceptors(FileInterceptor('avatar', { limits }))
    dto(
      @Body(converting()) profile: Profile,
      @UploadedFile(
        new ParseFilePipe({ validators: [new FileTypeValidator({ fileType: 'image/png' })] }),
      )
      avatar: any,
    ) {
      return profileSummary(profile, avatar.buffer);
    }
    @Post(['buffer', 'default', 'large'])
    @UseInterceptors(FilesInterceptor('files', 100, { limits }))
    memory(@Body() body: object, @UploadedFiles() files: any[]) {
      return summary(body, lengths(files.map((file) => file.buffer)));
    }
    @Post('disk')
    @UseInterceptors(FilesInterceptor('files', 100, { limits, dest: tempDir }))
    disk(@Body() body: object, @UploadedFiles() files: any[]) {
      for (const file of files) void unlink(file.path);
      return summary(body, files);
    }
  }
  return { controllers: [NestController] };
};

const formData: Contestant = async (_adapter, tempDir) => {
  const {
    FileSystemStoredFile,
    FormDataRequest,
    HasMimeType,
    IsFile,
    MemoryStoredFile,
    NestjsFormDataModule,
  } = await import('nestjs-form-data');
  const answer = ({ files = [], ...fields }: any) => summary(fields, [files].flat());

  class ProfileWithAvatar extends Profile {
    @IsFile() @HasMimeType('image/png') avatar: any;
  }

  @Controller()
  class FormDataController {
    @Post('dto')
    @FormDataRequest({ storage: MemoryStoredFile })
    dto(@Body(converting()) profile: ProfileWithAvatar) {
      return profileSummary(profile, profile.avatar.buffer);
    }
    @Post(['buffer', 'default'])
    @FormDataRequest({ storage: MemoryStoredFile })
    memory(@Body() body: object) {
      return answer(body);
    }
    @Post('disk')
    @FormDataRequest({ storage: FileSystemStoredFile, fileSystemStoragePath: tempDir })
    disk(@Body() body: object) {
      return answer(body);
    }
  }
  return { imports: [NestjsFormDataModule], controllers: [FormDataController] };
};

const passThrough = () => ({
  provide: APP_INTERCEPTOR,
  useValue: { intercept: (_: unknown, next: CallHandler) => next.handle() },
});

const emptyInterceptor: Contestant = async () => ({ providers: [passThrough()] });

/** Adds what most apps have, and what our module must then find its place among. */
const withEnhancers =
  (contestant: Contestant): Contestant =>
  async (...args) => ({
    ...(await contestant(...args)),
    providers: [{ provide: APP_GUARD, useValue: { canActivate: () => true } }, passThrough()],
  });

const bare: Contestant = async () => ({});

const CONTESTANTS: Record<string, Contestant> = {
  ours,
  oursRaw,
  oursWithSchema,
  oursWithVariants,
  ...KEEPING_CONTESTANTS,
  ...RESUMABLE_CONTESTANTS,
  nest,
  formData,
  emptyInterceptor,
  bare,
  bareWithEnhancers: withEnhancers(bare),
  oursWithEnhancers: withEnhancers(ours),
};

export async function moduleOf(
  name: string,
  adapter: string,
  tempDir: string,
): Promise<ModuleMetadata> {
  const { controllers = [], ...rest } = await CONTESTANTS[name]!(adapter, tempDir);
  // Express tries routes in order, so the plain ones come first in every contestant.
  return { ...rest, controllers: [PlainController, ...controllers] };
}
