// An app with the optional peers, which is run as it is and as a bundle.
import 'reflect-metadata';
import assert from 'node:assert';
import { Controller, Module, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { Transform, Type } from 'class-transformer';
import { IsInt, ValidateNested } from 'class-validator';
import { FileField, MultipartBody, MultipartModule, type MultipartFile } from 'nestjs-multipart';

class Item {
  @IsInt() quantity!: number;
  @FileField({ accept: 'image/*' }) scan!: MultipartFile;
}

class Order {
  @Transform(({ value }) => `${typeof value} ${value}`) note!: string;
  @ValidateNested() @Type(() => Item) items!: Item[];
}

@Controller()
class OrdersController {
  @Post() create(@MultipartBody() { note, items }: Order) {
    return [
      note,
      ...items.map((item) => [item instanceof Item, item.quantity, item.scan.detectedType]),
    ];
  }
}

@Module({ imports: [MultipartModule.forRoot({ strict: true })], controllers: [OrdersController] })
class AppModule {}

export const createApp = () =>
  NestFactory.create(AppModule, new ExpressAdapter(), { logger: ['error', 'warn'] });

async function check() {
  const app = await createApp();
  await app.listen(0, '127.0.0.1');
  async function order(quantity: string, note = '1', charset?: string) {
    const body = new FormData();
    if (charset) body.append('_charset_', charset);
    body.append('note', note);
    body.append('items[0][quantity]', quantity);
    body.append('items[0][scan]', new Blob([Uint8Array.of(0xff, 0xd8, 0xff, 0xe0)]));
    return (await fetch(await app.getUrl(), { method: 'POST', body })).text();
  }
  assert.equal(await order('2'), '["string 1",[true,2,"image/jpeg"]]');
  assert.match(await order('2.5'), /INVALID_PART.*items.0.quantity/);
  // The decoders are loaded on first use, which a bundler has to follow. FormData sends UTF-8.
  assert.match(await order('2', '€', 'windows-1252'), /string â‚¬/);
  await app.close();
  console.log('nested works');
}

void check();
