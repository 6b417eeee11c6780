import { createHash, randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { All, ConflictException, Controller, Inject, Post, Query, Req, Res } from '@nestjs/common';
import { UnauthorizedException, UseGuards, type ExecutionContext } from '@nestjs/common';
import {
  MultipartFile,
  StagedUploads,
  type FileStorage,
  type MultipartFilesOptions,
  type MultipartOptions,
  type StagingArea,
} from 'nestjs-multipart';
import { startApp, type AppSetup } from './app.js';
import { encode, field } from './body.js';
import { RawClient, send, type Answer } from './http.js';
import { SECRET } from './staging-app.js';

export const OFFSET_TYPE = 'application/offset+octet-stream';
const ANY = { staged: true, maxSize: '20gb' } as const;

/** Unlike a pattern, it shows a piece that is out of place by any distance. */
export const noise = (size: number) => randomBytes(size);
export const tokenOf = (url: string) => new URL(url, 'http://test').searchParams.get('token')!;
export const metadataOf = (values: Record<string, string>) =>
  Object.entries(values)
    .map(([key, value]) => `${key} ${Buffer.from(value).toString('base64')}`)
    .join();

const signedIn = {
  canActivate(context: ExecutionContext) {
    if (!context.switchToHttp().getRequest().headers['x-user']) throw new UnauthorizedException();
    return true;
  },
};

function controllerFor(declaration: MultipartFilesOptions) {
  @Controller()
  @UseGuards(signedIn)
  class VideosController {
    constructor(@Inject(StagedUploads) private readonly staged: StagedUploads) {}

    @All('uploads')
    resumable(@Req() request: object, @Res({ passthrough: true }) response: object) {
      return this.staged.tus(request, response, declaration);
    }

    @Post('videos')
    async create(
      @MultipartFile('video', declaration) video: MultipartFile,
      @Query('fail') fail?: string,
    ) {
      if (fail) throw new ConflictException();
      const hash = createHash('sha256');
      for await (const chunk of video.stream()) hash.update(chunk);
      return { ...video, hash: hash.digest('hex') };
    }

    @Post('discard')
    discard(@Query('token') token: string, @Req() request: object) {
      return this.staged.discard(token, request);
    }
  }
  return VideosController;
}

type Headers = Record<string, string | number | undefined>;

/** Speaks tus by hand. A header that is `undefined` is left out. */
export function tusClient(port: number) {
  function call(method: string, url: string, more: Headers = {}, body?: Buffer | Buffer[]) {
    const given = Object.entries({ 'tus-resumable': '1.0.0', 'x-user': 'ada', ...more });
    const headers = Object.fromEntries(given.filter(([, value]) => value !== undefined));
    return send(port, url, { method, headers: headers as Record<string, string>, body });
  }
  const patch = (url: string, offset: number, body: Buffer | Buffer[], more: Headers = {}) =>
    call('PATCH', url, { 'content-type': OFFSET_TYPE, 'upload-offset': offset, ...more }, body);
  async function create(size: number, values: Record<string, string> = { filename: 'a.bin' }) {
    const headers = { 'upload-length': size, 'upload-metadata': metadataOf(values) };
    return expectStatus(201, await call('POST', '/uploads', headers)).headers.location!;
  }
  /** Sends `content` from `offset` on, in chunks of these sizes and then the rest. */
  async function sendFrom(url: string, offset: number, content: Buffer, sizes: number[] = []) {
    let at = offset;
    for (const size of [...sizes, content.length]) {
      if (at === content.length) break;
      const answer = expectStatus(204, await patch(url, at, content.subarray(at, at + size)));
      at = Number(answer.headers['upload-offset']);
    }
    return url;
  }
  return {
    call,
    patch,
    create,
    sendFrom,
    upload: async (content: Buffer, sizes?: number[], values?: Record<string, string>) =>
      sendFrom(await create(content.length, values), 0, content, sizes),
    offsetOf: async (url: string) =>
      Number(expectStatus(200, await call('HEAD', url)).headers['upload-offset']),
    redeem: (url: string, query = '', user = 'ada') =>
      send(port, `/videos${query}`, {
        body: encode([field('video', tokenOf(url))]),
        headers: { 'x-user': user },
      }),
    /** Sends the head of a PATCH, and `start` of its body. */
    async begin(
      url: string,
      offset: number,
      length: number,
      start: Buffer,
      extra = 'X-User: ada\r\n',
    ) {
      const client = await RawClient.connect(port, extra.includes('close'));
      await client.write(
        `PATCH ${url} HTTP/1.1\r\nHost: test\r\n${extra}Tus-Resumable: 1.0.0\r\nContent-Type: ${OFFSET_TYPE}\r\n` +
          `Upload-Offset: ${offset}\r\nContent-Length: ${length}\r\n\r\n`,
      );
      await client.write(start);
      return client;
    },
  };
}

function expectStatus(status: number, answer: Answer): Answer {
  if (answer.status !== status) throw new Error(`${answer.status}: ${answer.raw}`);
  return answer;
}

export interface TusSetup extends AppSetup {
  declaration?: MultipartFilesOptions;
}

export async function startTusApp(
  storage: FileStorage,
  { declaration, options, controllers = [], ...setup }: TusSetup = {},
) {
  const staging: MultipartOptions['staging'] = {
    secret: SECRET,
    owner: ({ headers }) => headers['x-user'],
    ...options?.staging,
  };
  const app = await startApp({
    ...setup,
    controllers: [controllerFor({ ...ANY, ...declaration }), ...controllers],
    options: { strict: true, storage, maxInMemorySize: '16mb', ...options, staging },
  });
  return { ...app, ...tusClient(app.port), staged: () => storage.stagingArea!.list() };
}

export type TusApp = Awaited<ReturnType<typeof startTusApp>>;

/** The same storage with no more than a staging area's five methods, so that it stores pieces. */
export const inPieces = (storage: FileStorage) =>
  intercepted(storage, (_method, _args, call) => call());

/**
 * The same storage, with `around` between the app and each call of its staging area. A write gets
 * there once all its bytes have, as it gets to a bucket.
 */
export function intercepted(
  storage: FileStorage,
  around: (method: string, args: any[], call: () => Promise<any>) => Promise<any>,
): FileStorage {
  const area: any = storage.stagingArea;
  const through =
    (method: string) =>
    (...args: any[]) =>
      around(method, args, () => area[method](...args));
  const stagingArea: StagingArea = {
    write: async (name, content) => through('write')(name, Readable.from([await buffer(content)])),
    stat: through('stat'),
    open: through('open'),
    list: through('list'),
    remove: through('remove'),
  };
  return { ...storage, stagingArea };
}
