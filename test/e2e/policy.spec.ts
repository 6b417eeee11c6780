import { setTimeout } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import {
  ConflictException,
  Controller,
  Inject,
  Injectable,
  Post,
  Scope,
  type ExecutionContext,
} from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import {
  diskStorage,
  Multipart,
  MultipartFile,
  MultipartStream,
  type IncomingFile,
  type MultipartFields,
  type MultipartPolicy,
} from 'nestjs-multipart';
import { eventually, filesIn, scratchDir, startApp, useApp } from '../support/app.js';
import { encode, field, file, MB } from '../support/body.js';
import { EchoController, Latch } from '../support/echo.js';
import { RawClient } from '../support/http.js';

@Injectable()
class Quotas {
  of(context: ExecutionContext) {
    return setTimeout(20, Number(context.switchToHttp().getRequest().headers.quota ?? 10 * MB));
  }
}

@Injectable()
class QuotaPolicy implements MultipartPolicy {
  constructor(@Inject(Quotas) private readonly quotas: Quotas) {}

  async limits(context: ExecutionContext) {
    return { maxFileSize: await this.quotas.of(context) };
  }

  async acceptFile({ originalFilename }: IncomingFile, fields: MultipartFields) {
    await setTimeout(20);
    if (originalFilename === 'taken') throw new ConflictException();
    return fields.field('locked') !== originalFilename;
  }
}

@Injectable({ scope: Scope.REQUEST })
class ScopedPolicy implements MultipartPolicy {
  constructor(@Inject(REQUEST) private readonly request: any) {}

  limits() {
    return { maxFiles: Number(this.request.headers.files) };
  }
}

@Controller()
class PolicyController {
  @Post('sized') sized(@MultipartFile('f', { maxSize: 1000 }) _file: MultipartFile) {}

  @Post('streamed') async streamed(@MultipartStream() parts: MultipartStream) {
    for await (const part of parts) await part.bytes();
  }

  @Post('scoped')
  @Multipart({ policy: ScopedPolicy })
  scoped(@MultipartFile('f') _file: MultipartFile) {}
}

describe('a policy class', () => {
  const app = useApp({
    controllers: [EchoController, PolicyController],
    providers: [Quotas],
    options: { policy: QuotaPolicy, limits: { maxFileSize: 50 } },
  });

  it.each([
    ['/sizes', 2 * MB, 2 * MB],
    ['/streamed', 100, 100],
    ['/sized', 100, 100],
    ['/sized', 5000, 1000],
  ])('on %s with a quota of %i takes %i bytes', async (path, quota, limit) => {
    const post = (size: number) =>
      app.post(path, [file('f', size)], { headers: { quota: `${quota}` } });
    expect((await post(limit)).status).toBe(201);
    expect((await post(limit + 1)).body).toMatchObject({ code: 'FILE_TOO_LARGE', limit });
  });

  it.each(['/sizes', '/streamed'])(
    'on %s sees the fields before a file, and no others',
    async (path) => {
      const [upload, lock] = [file('f', 'x', 'a'), field('locked', 'a')];
      expect((await app.post(path, [lock, upload])).body).toMatchObject({
        statusCode: 403,
        code: 'FILE_REFUSED',
        part: 'f',
      });
      expect((await app.post(path, [upload, lock])).status).toBe(201);
      expect((await app.post(path, [file('f', 2 * MB), file('f', 'x', 'taken')])).status).toBe(409);
    },
  );

  it('may be request-scoped', async () => {
    expect((await app.post('/scoped', [file('f')], { headers: { files: '1' } })).status).toBe(201);
    expect((await app.post('/scoped', [file('f')], { headers: { files: '0' } })).status).toBe(413);
  });

  it('lets nothing in when its limits make no sense', async () => {
    expect((await app.post('/sizes', [file('f')], { headers: { quota: 'NaN' } })).status).toBe(500);
  });
});

it('stores nothing while a policy thinks, or after the client has left', async () => {
  const [directory, latch] = [scratchDir(), new Latch()];
  const acceptFile = async ({ fieldName }: IncomingFile) =>
    fieldName === 'a' || latch.wait().then(() => true);
  const app = await startApp({
    controllers: [EchoController],
    options: { policy: { acceptFile }, storage: diskStorage({ directory }) },
  });
  const body = encode([file('a'), file('b')]);
  const client = await RawClient.post(app.port, '/sizes', body.length);
  await client.write(body);
  await latch.reached;
  expect(filesIn(directory)).toHaveLength(1);
  client.destroy();
  await eventually(() => expect(filesIn(directory)).toEqual([]));
  latch.open();
  await app.close();
  expect(filesIn(directory)).toEqual([]);
});
