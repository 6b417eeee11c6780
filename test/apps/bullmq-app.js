// Adds a BullMQ job for each file. Its handler prints a line, and ends once a shutdown has begun.
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { BullModule, getQueueToken } from '@nestjs/bullmq';
import { Inject, Post } from '@nestjs/common';
import { diskStorage, MultipartFiles, MultipartModule } from 'nestjs-multipart';
import { createApp, decorate, listen } from './plain-app.js';

const { DIRECTORY, FIRST, QUEUE, REDIS_PORT } = process.env;

class Imports {
  constructor(queue) {
    this.queue = queue;
  }
  async start(files) {
    for (const file of files) file.onKept(() => this.queue.add('import', file.reference()));
    console.log('handling');
    await once(process, 'SIGTERM');
    await setTimeout(100);
  }
}
Inject(getQueueToken(QUEUE))(Imports, undefined, 0);

const ours = [MultipartModule.forRoot({ storage: diskStorage({ directory: DIRECTORY }) })];
const theirs = [
  BullModule.forRoot({ connection: { host: '127.0.0.1', port: Number(REDIS_PORT) } }),
  BullModule.registerQueue({ name: QUEUE }),
];
const app = await createApp({
  imports: FIRST === 'ours' ? [...ours, ...theirs] : [...theirs, ...ours],
  controllers: [decorate(Imports, { start: [Post(), MultipartFiles('f')] })],
});
await listen(app.enableShutdownHooks());
