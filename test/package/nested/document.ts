import { DocumentBuilder } from '@nestjs/swagger';
import { createMultipartDocument } from 'nestjs-multipart/swagger';
import { createApp } from './main.js';

void createApp().then(async (app) =>
  console.log(JSON.stringify(await createMultipartDocument(app, new DocumentBuilder().build()))),
);
