import { Controller, Module, Post, ValidationPipe } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Type } from 'class-transformer';
import { IsBoolean, IsInt, ValidateNested } from 'class-validator';
import {
  FileField,
  MultipartBody,
  MultipartFile,
  MultipartFiles,
  MultipartForm,
  MultipartModule,
  RequestPart,
} from 'nestjs-multipart';
import { Kind, type Label, type Settings } from './types.js';

class Item {
  @IsInt() quantity!: number;
  @FileField() scan!: MultipartFile;
}

class Order {
  @IsBoolean() gift!: boolean;
  @ValidateNested() @Type(() => Item) items!: Item[];
}

class Meta {
  @IsInt() year!: number;
}

@Controller()
class TypedController {
  @Post('parts')
  async parts(
    @RequestPart('meta') meta: Meta,
    @RequestPart('settings') settings: Settings,
    @RequestPart('scan') scan: MultipartFile,
    @RequestPart('blob') blob: MultipartFile,
    @RequestPart('kind') kind: Kind,
    @RequestPart('label') label: Label,
    @RequestPart('day') day: Date,
    @RequestPart('raw') raw: Buffer,
    @MultipartFile('cover') cover: MultipartFile,
    @MultipartFiles('photos') photos: MultipartFile[],
    @RequestPart('count', { required: false }) count?: number,
  ) {
    const files = await Promise.all([scan, cover, ...photos].map((file) => file.text()));
    const checks = [
      meta instanceof Meta,
      kind === Kind.Photo,
      day instanceof Date,
      Buffer.isBuffer(raw),
    ];
    return { meta, settings, blob, label, count, files, checks };
  }

  @Post('order')
  async order(@MultipartBody() { gift, items }: Order) {
    return [gift, items[0]!.quantity, await items[0]!.scan.text()];
  }

  @Post('sizes')
  sizes(@MultipartForm() form: MultipartForm) {
    return form.parts.map((part) => part.size);
  }
}

@Module({
  imports: [MultipartModule.forRoot({ tempDir: process.env.TEMP_DIR, maxInMemorySize: '1mb' })],
  controllers: [TypedController],
})
class TypedModule {}

const platform = await import(`@nestjs/platform-${process.env.ADAPTER}`);
const adapter = new (platform.FastifyAdapter ?? platform.NodeAdapter ?? platform.ExpressAdapter)();
const app = await NestFactory.create(TypedModule, adapter, { logger: false });
app.useGlobalPipes(
  new ValidationPipe({ transform: true, whitelist: true, validateCustomDecorators: true }),
);
await app.enableShutdownHooks().listen(0, '127.0.0.1');
console.log(await app.getUrl());
