// Stores by filename, in DIRECTORY or BUCKET. Keeping and rolling back take a moment, as over a network.
import { Readable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import {
  ConflictException,
  Inject,
  Post,
  Query,
  Req,
  Res,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import {
  diskStorage,
  FileDownload,
  MultipartFile,
  MultipartModule,
  MultipartResolver,
  StagedUploads,
} from 'nestjs-multipart';
import { map } from 'rxjs';
import { createApp, decorate, listen } from './plain-app.js';
import { createS3Client } from './s3-client.js';

const { DIRECTORY, BUCKET } = process.env;
const key = (file) => file.originalFilename;

async function inS3() {
  const { s3Storage } = await import('nestjs-multipart/s3');
  return s3Storage({ client: await createS3Client(), bucket: BUCKET, key });
}

const real = BUCKET ? await inS3() : diskStorage({ directory: DIRECTORY, key });
const later = (act) => () => setTimeout(100).then(act);
const storage = {
  ...real,
  async store(...args) {
    const stored = await real.store(...args);
    return { ...stored, keep: later(stored.keep), remove: later(stored.remove) };
  },
};

function refuseIf(isRefused) {
  if (isRefused) throw new ConflictException();
}

const thenOf = (context) => context.switchToHttp().getRequest().query.then;

class ReadingGuard {
  constructor(resolver) {
    this.resolver = resolver;
  }
  async canActivate(context) {
    if (thenOf(context) !== 'guard') return true;
    await this.resolver.resolve(context);
    throw new ConflictException();
  }
}
Inject(MultipartResolver)(ReadingGuard, undefined, 0);

const commit = {
  intercept: (context, next) =>
    next.handle().pipe(
      map((result) => {
        refuseIf(thenOf(context) === 'interceptor');
        return result;
      }),
    ),
};

class Files {
  constructor(staged) {
    this.staged = staged;
  }
  stage(file, request) {
    return this.staged.stage(file, request);
  }
  store(file, then) {
    refuseIf(then === 'throw');
    if (then === 'download') return FileDownload.fromFile(file);
    if (then === 'stream') return FileDownload.fromStream(Readable.from(['a', 'b']));
    return undefined;
  }
  byHand(_file, response) {
    response.status(201).send('by hand');
  }
}
Inject(StagedUploads)(Files, undefined, 0);
UseGuards(ReadingGuard)(Files);
UseInterceptors(commit)(Files);
decorate(Files, {
  stage: [Post('stage'), MultipartFile('f', { storage: false }), Req()],
  store: [Post(), MultipartFile('f', { staged: true }), Query('then')],
  byHand: [Post('by-hand'), MultipartFile('f'), Res()],
});

const staging = { secret: 'a secret of thirty-two characters', owner: () => 'ada' };
await listen(
  await createApp({
    imports: [MultipartModule.forRoot({ storage, staging })],
    controllers: [Files],
  }),
);
