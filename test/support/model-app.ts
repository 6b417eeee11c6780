import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { Controller, Module, Post, Req, Res, UseInterceptors } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import {
  diskStorage,
  FileDownload,
  FileTransaction,
  MultipartFile,
  MultipartModule,
  type StoredMultipartFile,
} from 'nestjs-multipart';
import { catchError, concatMap, defer, from, lastValueFrom, NEVER, of, race, retry } from 'rxjs';
import { eventually, filesIn, scratchDir, startApp } from './app.js';
import { file } from './body.js';
import { ModelDatabase } from './model-database.js';

// An app that replaces one avatar, built from a generated scenario.

export const PLACES = ['before ours', 'after ours', 'controller', 'method'] as const;
export const KEYS = ['generated', 'by filename', 'fixed'] as const;
export const FAULTS = ['update', 'handler', 'commit', 'audit', 'timeout'] as const;
type Fault = (typeof FAULTS)[number];

export interface Scenario {
  stack: { kind: keyof typeof INTERCEPTORS; place: (typeof PLACES)[number] }[];
  keys: (typeof KEYS)[number];
  /** They are sent side by side. Each fault strikes once. */
  requests: { handler: keyof typeof HANDLERS; filename: string; faults: Fault[] }[];
  /** How many turns of the event loop each step takes, one after the other. */
  pauses: number[];
}

/** What the code of one request can do. */
interface World {
  db: ModelDatabase;
  pause(): Promise<unknown>;
  /** Throws, if this request is to have that fault. */
  mayFail(fault: Fault): void;
  willHave(fault: Fault): boolean;
  /** Saves a new value in the row, and gives the old one. */
  swap(value: unknown): Promise<any>;
  missingFile(): FileDownload;
}

function timer({ willHave, pause, mayFail }: World) {
  if (!willHave('timeout')) return NEVER;
  return defer(async () => {
    await pause().then(pause).then(pause);
    mayFail('timeout');
  }).pipe(concatMap(() => NEVER));
}

export const INTERCEPTORS = {
  transaction: (next: any, { db, mayFail }: World) =>
    defer(() =>
      db.inTransaction(
        () => lastValueFrom(next.handle()),
        () => mayFail('commit'),
      ),
    ),
  'timeout that unsubscribes': (next: any, world: World) => race(next.handle(), timer(world)),
  'timeout that races a promise': (next: any, world: World) =>
    defer(() => Promise.race([lastValueFrom(next.handle()), lastValueFrom(timer(world))])),
  retry: (next: any) => next.handle().pipe(retry(1)),
  envelope: (next: any) => next.handle().pipe(catchError(() => of({ ok: false }))),
  audit: (next: any, { pause, mayFail }: World) =>
    next.handle().pipe(
      concatMap(async (result) => {
        await pause();
        mayFail('audit');
        return result;
      }),
    ),
};

type Given = World & { avatar: StoredMultipartFile; files: FileTransaction; response: any };

export const HANDLERS = {
  async 'replaces after the update'({ avatar, swap }: Given) {
    avatar.replaces(await swap(avatar.reference()));
  },
  async 'replaces before the update'({ avatar, db, swap }: Given) {
    await db.inTransaction(async () => {
      avatar.replaces(await db.update((old) => old));
      await swap(avatar.reference());
    });
  },
  async 'commits in a service'({ avatar, db, swap }: Given) {
    avatar.replaces(await db.inNewTransaction(() => swap(avatar.reference())));
  },
  async 'catches a failed update'(given: Given) {
    await HANDLERS['replaces before the update'](given).catch(() => undefined);
  },
  async 'sends its own 500'(given: Given) {
    await HANDLERS['replaces before the update'](given).catch(
      () => void given.response.status(500),
    );
  },
  async 'returns a missing download'(given: Given) {
    await HANDLERS['replaces after the update'](given);
    return given.missingFile();
  },
  async 'calls commit() or rollback()'({ avatar, files, db, swap }: Given) {
    try {
      files.delete(await db.inNewTransaction(() => swap(avatar.reference())));
    } catch {
      return files.rollback();
    }
    await files.commit();
  },
  async 'puts a file'({ files, swap }: Given) {
    files.delete(await swap(await files.put('made')));
  },
  async 'removes the avatar'({ files, swap }: Given) {
    files.delete(await swap(null));
  },
};

const WITHOUT_UPLOAD = ['puts a file', 'removes the avatar'];

/** Runs a scenario to its end, and says what it saw. */
export async function play({ stack, keys, requests, pauses }: Scenario) {
  const directory = scratchDir();
  const key = {
    generated: undefined,
    'by filename': (sent: any) => sent.originalFilename,
    fixed: () => 'a',
  }[keys];
  const storage = diskStorage({ directory, key });
  const seen = { missing: new Set<string>(), jobs: [] as string[], hadTrouble: false };
  let steps = 0;
  let pausing = 0;

  function checkRow() {
    const named = db.committed?.key;
    if (named && !existsSync(join(directory, named))) seen.missing.add(named);
  }
  async function pause() {
    steps++;
    pausing++;
    const turns = pauses[steps % pauses.length]!;
    for (let turn = 0; turn < turns; turn++) await setImmediate().then(checkRow);
    // Long enough for a rollback or a deletion to reach the disk.
    if (turns > 30) await sleep(5);
    pausing--;
    checkRow();
  }
  const db = new ModelDatabase(pause);
  writeFileSync(join(directory, 'a'), 'old');
  db.committed = { version: 1, key: 'a', filename: 'a', contentType: 'text/plain', size: 3 };

  const worlds = requests.map(({ faults }): World => {
    const left = new Set(faults);
    function mayFail(fault: Fault) {
      if (!left.delete(fault)) return;
      seen.hadTrouble = true;
      throw new Error(fault);
    }
    return {
      db,
      pause,
      mayFail,
      willHave: (fault) => left.has(fault),
      swap: (value) =>
        db.update(() => {
          mayFail('update');
          return value;
        }),
      missingFile() {
        seen.hadTrouble = true;
        return FileDownload.fromStorage(storage, 'missing');
      },
    };
  });

  const at = (place: string) =>
    stack
      .filter((each) => each.place === place)
      .map(({ kind }) => ({
        intercept: (context: any, next: any) =>
          from(INTERCEPTORS[kind](next, worlds[context.getArgByIndex(0).headers.index]!)),
      }));
  const providersAt = (place: string) =>
    at(place).map((useValue) => ({ provide: APP_INTERCEPTOR, useValue }));

  async function handle({ headers: { index } }: any, given: Partial<Given>) {
    const world = worlds[index]!;
    const { avatar } = given;
    avatar?.onKept(() => seen.jobs.push(avatar.key));
    const result = await HANDLERS[requests[index]!.handler]({ ...world, ...given } as Given);
    await pause();
    world.mayFail('handler');
    return result ?? 'done';
  }

  @Module({ providers: providersAt('before ours') })
  class Before {}
  @Module({ providers: providersAt('after ours') })
  class After {}
  @Controller()
  @UseInterceptors(...at('controller'))
  class Avatars {
    @Post('upload')
    @UseInterceptors(...at('method'))
    upload(
      @Req() request: object,
      @Res({ passthrough: true }) response: object,
      @MultipartFile('avatar') avatar: StoredMultipartFile,
      @FileTransaction() files: FileTransaction,
    ) {
      return handle(request, { avatar, files, response });
    }

    @Post('plain')
    @UseInterceptors(...at('method'))
    plain(@Req() request: object, @FileTransaction() files: FileTransaction) {
      return handle(request, { files });
    }
  }

  const isInUse = async ({ key: asked }: { key: string }) => {
    const answer = db.committed?.key === asked;
    await pause();
    return answer;
  };
  const app = await startApp({
    controllers: [Avatars],
    modules: (tempDir) => [Before, MultipartModule.forRoot({ tempDir, storage, isInUse }), After],
  });
  await Promise.all(
    requests.map(async ({ handler, filename }, index) => {
      const headers = { index: `${index}` };
      await pause();
      if (WITHOUT_UPLOAD.includes(handler)) await app.send('/plain', { method: 'POST', headers });
      else await app.post('/upload', [file('avatar', 'new', filename)], { headers });
    }),
  );
  await app.close();
  // A COMMIT that a timeout has given up on may still be on its way.
  await eventually(() => {
    if (pausing > 0) throw new Error('a step is under way');
  });
  checkRow();
  db.close();
  const row: string | undefined = db.committed?.key;
  return {
    ...seen,
    missing: [...seen.missing],
    row,
    spare: filesIn(directory).filter((name) => name !== row),
    logs: app.logs.filter(
      (line) => !/^error Error: (?:[a-z]+|the transaction has ended)$/.test(line),
    ),
  };
}
