import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { diskStorage, MultipartModule } from 'nestjs-multipart';
import { createMultipartDocument } from 'nestjs-multipart/swagger';
import metadata from './metadata.js';
import { TicketsController } from './tickets.controller.js';
import { ViewsController } from './views.controller.js';

@Module({
  imports: [
    MultipartModule.forRoot({ storage: diskStorage({ directory: process.env.DIRECTORY! }) }),
  ],
  controllers: [TicketsController, ViewsController],
})
class AppModule {}

async function bootstrap() {
  const app = await NestFactory.create(AppModule);
  await SwaggerModule.loadPluginMetadata(metadata);
  const document = await createMultipartDocument(app, new DocumentBuilder().build());
  SwaggerModule.setup('api', app, document);
  await app.listen(process.env.PORT!, '127.0.0.1');
}

void bootstrap();
