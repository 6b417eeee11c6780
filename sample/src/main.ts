import { fileURLToPath } from 'node:url';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { createMultipartDocument } from 'nestjs-multipart/swagger';
import { AppModule } from './app.module.js';
import { giveVisitorCookie } from './uploads/visitor.js';

const app = await NestFactory.create<NestExpressApplication>(AppModule);
app.use(giveVisitorCookie);
app.useStaticAssets(fileURLToPath(new URL('../public', import.meta.url)));
const tusFolder = new URL('dist', import.meta.resolve('tus-js-client/package.json'));
app.useStaticAssets(fileURLToPath(tusFolder), { prefix: '/tus' });

const config = new DocumentBuilder().setTitle('Albums').setVersion('1').build();
SwaggerModule.setup('docs', app, await createMultipartDocument(app, config));

await app.enableShutdownHooks().listen(process.env.PORT ?? 3000, '127.0.0.1');
console.log(`Albums: ${await app.getUrl()} (Swagger UI at /docs)`);
