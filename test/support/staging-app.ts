import { setTimeout as sleep } from 'node:timers/promises';
import { createGzip } from 'node:zlib';
import { Body, ConflictException, Controller, Inject, Post, Query, Req } from '@nestjs/common';
import { Type } from 'class-transformer';
import { IsOptional, Length, ValidateNested } from 'class-validator';
import {
  FileField,
  FilesField,
  Multipart,
  MultipartBody,
  MultipartFile,
  MultipartFiles,
  StagedUploads,
  type AnnouncedFile,
  type MultipartOptions,
  type StagingOptions,
} from 'nestjs-multipart';
import { startApp, type AppSetup } from './app.js';
import { field, file, sha256, type Part } from './body.js';

export const SECRET = 'a secret of thirty-two characters';
export const STAGED = '.nestjs-multipart-staged';

export class ScanDto {
  @Length(1, 9) label!: string;
  @FileField({ staged: true }) scan!: MultipartFile;
}

export class PostDto {
  @Length(1, 9) title!: string;
  @FilesField({ staged: true, maxCount: 3 }) photos!: MultipartFile[];
  @IsOptional() @ValidateNested() @Type(() => ScanDto) items?: ScanDto[];
}

const facts = async (sent: MultipartFile) => ({
  ...sent,
  hash: sha256(await sent.bytes()),
});
const names = (files: MultipartFile[]) => files.map((each) => each.originalFilename);

@Controller()
class StagingController {
  constructor(@Inject(StagedUploads) private readonly staged: StagedUploads) {}

  @Post('stage')
  async stage(
    @MultipartFile('file') sent: MultipartFile,
    @Req() request: object,
    @Query('fail') fail?: string,
  ) {
    const staged = await this.staged.stage(sent, request);
    if (fail) throw new ConflictException();
    return staged;
  }

  @Post('direct')
  direct(@Body() sent: AnnouncedFile, @Req() request: object) {
    return this.staged.presign(sent, request, { maxSize: '20mb' });
  }

  @Post('discard')
  discard(@Body('token') token: string, @Req() request: object) {
    return this.staged.discard(token, request);
  }

  @Post('one')
  @Multipart({ limits: { maxRequestSize: '10kb' } })
  async one(
    @MultipartFile('doc', { staged: true, maxSize: '1mb', allowEmpty: false }) doc: MultipartFile,
    @Query('fail') fail?: string,
  ) {
    await sleep(30);
    if (fail) throw new ConflictException();
    return facts(doc);
  }

  @Post('list')
  list(
    @MultipartFiles('photos', { staged: true, maxCount: 3, required: false })
    photos: MultipartFile[],
  ) {
    return names(photos);
  }

  @Post('typed')
  typed(
    @MultipartFile('doc', { staged: true, maxSize: '5gb', accept: ['image/png', '.docx'] })
    doc: MultipartFile,
  ) {
    return doc;
  }

  @Post('image')
  image(@MultipartFile('doc', { staged: true, image: { maxWidth: 1 } }) doc: MultipartFile) {
    return doc;
  }

  @Post('gzip')
  async gzip(
    @MultipartFile('doc', {
      staged: true,
      digest: 'sha256',
      transform: () => ({ stream: createGzip() }),
    })
    doc: MultipartFile,
  ) {
    return { digest: doc.digest, bytes: (await doc.bytes()).toString('base64') };
  }

  @Post('plain')
  plain(@MultipartFile('doc') doc: MultipartFile) {
    return doc;
  }

  @Post('dto')
  dto(@MultipartBody({ json: true }) { title, photos, items }: PostDto) {
    return {
      title,
      photos: names(photos),
      items: items?.map(({ label, scan }) => [label, scan.originalFilename]),
    };
  }
}

export async function startStagingApp(
  options: MultipartOptions,
  staging: Partial<StagingOptions> = {},
  setup: AppSetup = {},
) {
  const app = await startApp({
    ...setup,
    controllers: [StagingController],
    options: {
      ...options,
      staging: { secret: SECRET, owner: ({ headers }) => headers['x-user'], ...staging },
    },
  });
  const submit = (path: string, parts: Part[], user = 'ada') =>
    app.post(path, parts, { headers: { 'x-user': user } });
  return {
    ...app,
    submit,
    redeem: (path: string, token: string, user?: string) =>
      submit(path, [field('doc', token)], user),
    json: (path: string, body: unknown) =>
      app.send(path, {
        body: JSON.stringify(body),
        headers: { 'content-type': 'application/json', 'x-user': 'ada' },
      }),
    stage: async (
      content: string | Buffer = 'content',
      filename = 'a.bin',
      type?: string,
    ): Promise<string> =>
      (await submit('/stage', [file('file', content, filename, type)])).body.token,
  };
}
