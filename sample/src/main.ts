import { fileURLToPath } from 'node:url';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import helmet from 'helmet';
import { createMultipartDocument } from 'nestjs-multipart/swagger';
import { AppModule } from './app.module.js';
import { giveVisitorCookie } from './uploads/visitor.js';

const app = await NestFactory.create<NestExpressApplication>(AppModule);
// On S3, the page sends photos to the bucket, and loads private ones from it.
const sources = ["'self'", 'data:', process.env.S3_ENDPOINT ?? 'https://*.amazonaws.com'];
const directives = { imgSrc: sources, connectSrc: sources, upgradeInsecureRequests: null };
app.use(helmet({ contentSecurityPolicy: { directives } }));
app.use(giveVisitorCookie);
app.useStaticAssets(fileURLToPath(new URL('../public', import.meta.url)));
const tusFolder = new URL('dist', import.meta.resolve('tus-js-client/package.json'));
app.useStaticAssets(fileURLToPath(tusFolder), { prefix: '/tus' });

const config = new DocumentBuilder().setTitle('Albums').setVersion('1').build();
SwaggerModule.setup('docs', app, await createMultipartDocument(app, config));

await app.enableShutdownHooks().listen(process.env.PORT ?? 3000, '127.0.0.1');
console.log(`Albums: ${await app.getUrl()} (Swagger UI at /docs)`);
