import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Get, Post, Query } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { ClsPluginTransactional, Transactional, TransactionHost } from '@nestjs-cls/transactional';
import { ClsModule } from 'nestjs-cls';
import { diskStorage, MultipartEvents, MultipartFile, MultipartModule } from 'nestjs-multipart';
import sqlite from 'node-sqlite3-wasm';
import { from, lastValueFrom } from 'rxjs';
import { createApp, decorate, listen } from './plain-app.js';

const directory = process.env.DIRECTORY;
const db = new sqlite.Database(':memory:');
db.exec(`
  PRAGMA foreign_keys = ON;
  CREATE TABLE owners (id INTEGER PRIMARY KEY);
  INSERT INTO owners VALUES (1);
  CREATE TABLE files (location TEXT, owner INTEGER REFERENCES owners DEFERRABLE INITIALLY DEFERRED);
`);

const adapter = {
  connection: db,
  optionsFactory: () => ({
    getFallbackInstance: () => undefined,
    async wrapWithTransaction(_options, run, setClient) {
      db.exec('BEGIN');
      try {
        setClient(db);
        const value = await run();
        db.exec('COMMIT');
        return value;
      } finally {
        if (db.inTransaction) db.exec('ROLLBACK');
      }
    },
  }),
};

const endings = [];

class Files {
  save(file, owner) {
    file.replaces('earlier');
    file.onKept(() => endings.push('onKept'));
    return app
      .get(TransactionHost)
      .tx.run('INSERT INTO files VALUES (?, ?)', [file.location, owner]);
  }
  state() {
    const content = readFileSync(join(directory, 'key'), 'utf8');
    return {
      content,
      files: readdirSync(directory).sort(),
      rows: db.all('SELECT * FROM files').length,
      endings,
    };
  }
}

const isInDecorator = process.env.TRANSACTION === 'decorator';
if (isInDecorator) {
  const method = Object.getOwnPropertyDescriptor(Files.prototype, 'save');
  Transactional()(Files.prototype, 'save', method);
  Object.defineProperty(Files.prototype, 'save', method);
}

const app = await createApp({
  imports: [
    ClsModule.forRoot({
      global: true,
      middleware: { mount: true },
      plugins: [new ClsPluginTransactional({ adapter })],
    }),
    MultipartModule.forRoot({ storage: diskStorage({ directory, key: () => 'key' }) }),
  ],
  controllers: [
    decorate(Files, { save: [Post(), MultipartFile('f'), Query('owner')], state: [Get()] }),
  ],
  providers: isInDecorator
    ? []
    : [
        {
          provide: APP_INTERCEPTOR,
          inject: [TransactionHost],
          useFactory: (host) => ({
            intercept: (_context, next) =>
              from(host.withTransaction(() => lastValueFrom(next.handle()))),
          }),
        },
      ],
});
app
  .get(MultipartEvents)
  .subscribe(({ type }) => /completed|failed/.test(type) && endings.push(type));
await listen(app);
