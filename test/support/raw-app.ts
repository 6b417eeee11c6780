import { ConflictException, Controller, Put, Query } from '@nestjs/common';
import { MultipartFile, type MultipartFileOptions } from 'nestjs-multipart';
import { startApp, type AppSetup } from './app.js';
import { sha256 } from './body.js';
import { RawClient, send, type SendOptions } from './http.js';

export const JSON_TYPE = 'application/json';
export const URL_ENCODED = 'application/x-www-form-urlencoded';

export async function describeFile(file: MultipartFile | undefined) {
  return file ? { ...file, hash: sha256(await file.bytes()) } : { isAbsent: true };
}

export function rawController(declaration: MultipartFileOptions = {}) {
  @Controller()
  class AvatarsController {
    @Put('avatar')
    set(
      @MultipartFile('avatar', { raw: true, ...declaration }) avatar: MultipartFile,
      @Query('fail') fail?: string,
    ) {
      if (fail) throw new ConflictException();
      return describeFile(avatar);
    }
  }
  return AvatarsController;
}

export interface RawSetup extends AppSetup {
  declaration?: MultipartFileOptions;
}

export async function startRawApp({ declaration, options, ...setup }: RawSetup = {}) {
  const app = await startApp({
    controllers: [rawController(declaration)],
    options: { strict: true, ...options },
    ...setup,
  });
  return {
    ...app,
    put: (
      body: SendOptions['body'],
      type = JSON_TYPE,
      { path = '/avatar', ...headers }: Record<string, string> = {},
    ) =>
      send(app.port, path, { method: 'PUT', body, headers: { 'content-type': type, ...headers } }),
    /** Sends only the head, with these lines. */
    async begin(...lines: string[]) {
      const client = await RawClient.connect(app.port, lines.includes('Connection: close'));
      await client.write(['PUT /avatar HTTP/1.1', 'Host: test', ...lines, '', ''].join('\r\n'));
      return client;
    },
  };
}
