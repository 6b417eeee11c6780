import { describe, expect, it } from '@jest/globals';
import {
  Controller,
  Inject,
  Injectable,
  Post,
  UseGuards,
  type ExecutionContext,
} from '@nestjs/common';
import {
  diskStorage,
  FileField,
  MultipartBody,
  MultipartFile,
  MultipartFiles,
  MultipartResolver,
  StagedUploads,
  type MultipartOptions,
  type StorageKeyFactory,
} from 'nestjs-multipart';
import { createUploadToken } from 'nestjs-multipart/testing';
import { IsString } from 'class-validator';
import { scratchDir, startApp } from '../support/app.js';
import { field, file, KB, PNG } from '../support/body.js';
import { keysIn } from '../support/file-storage-contract.js';
import { SECRET } from '../support/staging-app.js';

class FiledDto {
  @IsString() folder!: string;
  @FileField({ staged: true }) f!: MultipartFile;
}

@Injectable()
class ReadingGuard {
  constructor(@Inject(MultipartResolver) private readonly resolver: MultipartResolver) {}
  async canActivate(context: ExecutionContext) {
    const [first, second] = await Promise.all([1, 2].map(() => this.resolver.resolve(context)));
    return first === second;
  }
}

@Controller()
class Files {
  @Post() any(@MultipartFiles('f') files: MultipartFile[]) {
    return files.map(({ key }) => key);
  }
  @Post('picture') picture(@MultipartFile('f', { accept: 'image/*' }) { key }: MultipartFile) {
    return [key];
  }
  @Post('dto') dto(@MultipartBody({ json: true }) { f }: FiledDto) {
    return [f.key];
  }
  @Post('guarded') @UseGuards(ReadingGuard) guarded(@MultipartFile('f') { key }: MultipartFile) {
    return [key];
  }
}

async function start(key: StorageKeyFactory, more: MultipartOptions = {}) {
  const storage = diskStorage({ directory: scratchDir(), key });
  const staging = { secret: SECRET, owner: () => 'ada' };
  const app = await startApp({ controllers: [Files], options: { storage, staging, ...more } });
  return { ...app, keysInTheEnd: () => app.close().then(() => keysIn(storage)) };
}

const inFolder: StorageKeyFactory = (sent, _context, { fields }) =>
  `${fields.field('folder') ?? 'other'}/${sent.safeFilename}`;
const A = file('f', 'a', 'a.txt');

describe('key() gets', () => {
  it('the fields before its file, also behind many that nothing reads', async () => {
    const app = await start(inFolder);
    const padding = field('notes', 'x'.repeat(100 * KB));
    expect((await app.post('/', [padding, field('folder', 'tax'), A])).body).toEqual(['tax/a.txt']);
    expect((await app.post('/', [A, field('notes', 'x')])).body).toEqual(['other/a.txt']);
  });

  it('a field that is sent anew before each file', async () => {
    const app = await start((_file, _context, { fields }) => fields.fields('name').at(-1)!);
    expect((await app.post('/', [field('name', 'x'), A, field('name', 'y'), A])).body).toEqual([
      'x',
      'y',
    ]);
  });

  it('all other values beside a token in JSON', async () => {
    const app = await start(inFolder);
    const f = await createUploadToken(app.nest.get(StagedUploads), 'ada', {
      originalFilename: 'a',
    });
    const headers = { 'content-type': 'application/json' };
    expect(
      (await app.send('/dto', { body: JSON.stringify({ f, folder: 'tax' }), headers })).body,
    ).toEqual(['tax/a']);
  });

  it("the safe extension, and never the client's", async () => {
    const app = await start((_file, _context, { extension }) => `a.${extension ?? 'none'}`);
    expect((await app.post('/picture', [file('f', PNG, 'blob')])).body).toEqual(['a.png']);
    expect((await app.post('/', [file('f', PNG, 'a.php')])).body).toEqual(['a.none']);
  });
});

describe('the client gets a 400, and nothing is stored,', () => {
  it.each<[string, StorageKeyFactory]>([
    ['has a default', inFolder],
    ['asks for a list', (_file, _context, { fields }) => fields.fields('folder')[0] ?? 'other'],
    ['throws without it', (_file, _context, { fields }) => fields.field('folder')!.trim()],
    ['returns it', (_file, _context, { fields }) => fields.field('folder')!],
  ])('for a field that comes after its file, if key() %s', async (_title, key) => {
    const app = await start(key);
    const { status, body } = await app.post('/', [A, field('folder', 'tax')]);
    expect([status, body.part, body.message]).toEqual([
      400,
      'folder',
      expect.stringContaining('Send it first'),
    ]);
    expect([await app.keysInTheEnd(), app.logs]).toEqual([[], []]);
  });

  it.each(['..', '../x', '/etc', '', '.', 'a\0', '.nestjs-multipart-staged', 'x'.repeat(300)])(
    'for the folder %j',
    async (folder) => {
      const app = await start(inFolder);
      const { body } = await app.post('/', [field('folder', folder), A]);
      expect(body).toMatchObject({ code: 'UNREADABLE_PART', part: 'folder' });
      expect([await app.keysInTheEnd(), app.logs]).toEqual([[], []]);
    },
  );
});

it('blames a blank field that key() returns as it is', async () => {
  const app = await start((_file, _context, { fields }) => fields.field('name')!);
  expect((await app.post('/', [field('name', ''), A])).body).toMatchObject({
    statusCode: 400,
    part: 'name',
  });
});

it('does not blame a field for a key that is unsafe in itself', async () => {
  const app = await start((_file, _context, { fields }) => `../${fields.field('folder')}`);
  expect((await app.post('/', [field('folder', 'my files'), A])).body.code).toBe('STORAGE_FAILED');
});

it("warns once of multer's habit of reading request.body", async () => {
  const app = await start(
    (sent, context) => `${context.switchToHttp().getRequest().body?.folder}/${sent.safeFilename}`,
  );
  for (let count = 0; count < 2; count++)
    expect((await app.post('/', [field('folder', 'tax'), A])).body).toEqual(['undefined/a.txt']);
  expect(app.logs).toEqual([expect.stringMatching(/^warn .*undefined\/a.txt.*\{ fields \}/)]);
});

it('says so if a wrapper has kept the fields from key()', async () => {
  const inner = diskStorage({ directory: scratchDir(), key: inFolder });
  const app = await start(inFolder, {
    staging: { secret: SECRET, owner: () => 'ada', storage: inner },
    storage: { store: (content, sent, context) => inner.store(content, sent, context) },
  });
  expect((await app.post('/', [field('folder', 'tax'), A])).status).toBe(500);
  expect(app.logs).toEqual([expect.stringContaining('all five arguments')]);
});

describe.each(['/', '/guarded'])('at %s, MultipartResolver throws in place of hanging', (path) => {
  it.each(['key', 'limits', 'acceptFile'])('inside %s()', async (place) => {
    const ask = async (here: string, context: ExecutionContext) => {
      if (here === place) await app.nest.get(MultipartResolver).resolve(context);
    };
    const app = await start((_file, context) => ask('key', context).then(() => 'a'), {
      policy: {
        limits: (context) => ask('limits', context).then(() => ({})),
        acceptFile: (_file, _fields, context) => ask('acceptFile', context).then(() => true),
      },
    });
    expect((await app.post(path, [A])).status).toBe(500);
    expect(app.logs).toEqual([expect.stringMatching(/wait for ever.*\{ fields \}/)]);
  });
});

it('lets a guard ask twice at once, while key() is at work', async () => {
  const app = await start(() => new Promise((resolve) => setTimeout(resolve, 20, 'a')));
  expect((await app.post('/guarded', [A])).body).toEqual(['a']);
});
