// One contestant on one adapter. It tells its parent the port, and ends with it.
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { createAdapter } from './adapters.js';
import { moduleOf } from './contestants.js';

const [name, adapter, tempDir] = process.argv.slice(2) as [string, string, string];

@Module(await moduleOf(name, adapter, tempDir))
class BenchModule {}

const platform = await createAdapter(adapter);
const app = await NestFactory.create(BenchModule, platform);
if (adapter === 'fastify' && name === 'formData') {
  platform
    .getInstance<any>()
    .addContentTypeParser(
      'multipart/form-data',
      (_request: unknown, _payload: unknown, done: any) => done(null),
    );
}
await app.listen(0, '127.0.0.1');
process.send!((app.getHttpServer().address() as { port: number }).port);
process.on('disconnect', () => process.exit());
