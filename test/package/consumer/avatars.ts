import { NestFactory } from '@nestjs/core';
import { AppModule } from './app.module.js';

async function main() {
  const app = await NestFactory.create(AppModule, { logger: ['error', 'warn'] });
  await app.listen(0, '127.0.0.1');
  const origin = await app.getUrl();
  async function upload(name: string) {
    const body = new FormData();
    body.append(name, new Blob([Uint8Array.of(0xff, 0xd8, 0xff, 0xe0)]), 'me.jpg');
    return (await fetch(`${origin}/avatars`, { method: 'POST', body })).text();
  }
  const shown = await fetch(origin + JSON.parse(await upload('avatar')).url);
  await shown.arrayBuffer();
  console.log(shown.status, shown.headers.get('content-type'));
  console.log(await upload('avatars'));
  await app.close();
}

void main();
