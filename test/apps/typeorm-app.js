// TypeORM on PostgreSQL, with nestjs-cls's transactions, each set up as its docs say.
// With IS_IN_USE, the module has that hook. `?owner=2` breaks a constraint that is checked at COMMIT.
import { Delete, Inject, Module, Post, Query } from '@nestjs/common';
import { getDataSourceToken, getRepositoryToken, TypeOrmModule } from '@nestjs/typeorm';
import { ClsPluginTransactional, Transactional, TransactionHost } from '@nestjs-cls/transactional';
import { TransactionalAdapterTypeOrm } from '@nestjs-cls/transactional-adapter-typeorm';
import { ClsModule } from 'nestjs-cls';
import { diskStorage, FileTransaction, MultipartFile, MultipartModule } from 'nestjs-multipart';
import { EntitySchema } from 'typeorm';
import { createApp, decorate, listen } from './plain-app.js';

const { DATABASE_URL, DIRECTORY, IS_IN_USE, KEYS } = process.env;

const Avatar = new EntitySchema({
  name: 'avatar',
  columns: {
    id: { type: 'int', primary: true },
    owner: { type: 'int' },
    key: { type: 'text', nullable: true },
    file: { type: 'jsonb', nullable: true },
  },
});

function transactional({ prototype }, ...methods) {
  for (const name of methods) {
    const method = Object.getOwnPropertyDescriptor(prototype, name);
    Transactional()(prototype, name, method);
    Object.defineProperty(prototype, name, method);
  }
}

class Avatars {
  constructor(host) {
    this.host = host;
  }
  async swap(file, owner = 1) {
    const rows = this.host.tx.getRepository(Avatar);
    const old = await rows.findOne({ where: { id: 1 }, lock: { mode: 'pessimistic_write' } });
    await rows.update(1, { owner, key: file?.key ?? null, file });
    return old.file;
  }
}
Inject(TransactionHost)(Avatars, undefined, 0);
transactional(Avatars, 'swap');

class Routes {
  constructor(avatars) {
    this.avatars = avatars;
  }
  async inService(file, { owner, then }, files) {
    file.replaces(await this.avatars.swap(file.reference(), owner));
    if (then?.includes('commit')) await files.commit();
    if (then?.includes('throw')) throw new Error('the mail server is down');
  }
  async inHandler(file, { owner, then }) {
    file.replaces(await this.avatars.swap(file.reference(), owner));
    if (then === 'throw') throw new Error('refused');
  }
  async remove({ owner }, files) {
    files.delete(await this.avatars.swap(null, owner));
  }
}
Inject(Avatars)(Routes, undefined, 0);
transactional(Routes, 'inHandler', 'remove');
decorate(Routes, {
  inService: [Post('service'), MultipartFile('f'), Query(), FileTransaction()],
  inHandler: [Post('handler'), MultipartFile('f'), Query()],
  remove: [Delete(), Query(), FileTransaction()],
});

class AvatarsModule {}
Module({ imports: [TypeOrmModule.forFeature([Avatar])], exports: [TypeOrmModule] })(AvatarsModule);

const key = KEYS === 'chosen' ? (file) => file.originalFilename : undefined;
const app = await createApp({
  imports: [
    TypeOrmModule.forRoot({ type: 'postgres', url: DATABASE_URL, entities: [Avatar] }),
    ClsModule.forRoot({
      plugins: [
        new ClsPluginTransactional({
          imports: [TypeOrmModule],
          adapter: new TransactionalAdapterTypeOrm({ dataSourceToken: getDataSourceToken() }),
        }),
      ],
    }),
    MultipartModule.forRootAsync({
      imports: [AvatarsModule],
      inject: [getRepositoryToken(Avatar)],
      useFactory: (avatars) => ({
        storage: diskStorage({ directory: DIRECTORY, key }),
        isInUse: IS_IN_USE ? (file) => avatars.existsBy({ key: file.key }) : undefined,
      }),
    }),
  ],
  controllers: [Routes],
  providers: [Avatars],
});
await listen(app.enableShutdownHooks());
