// The test runs this without class-transformer, through which the helpers pass file fields on.
import { Controller, Module, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { PickType } from '@nestjs/swagger';
import { IsString } from 'class-validator';
import { FileField, MultipartBody, MultipartModule, type MultipartFile } from 'nestjs-multipart';

class Album {
  @IsString() title!: string;
  @FileField() cover!: MultipartFile;
}

class Picked extends PickType(Album, ['title', 'cover']) {}

@Controller()
class AlbumsController {
  @Post() create(@MultipartBody() _album: Picked) {}
}

@Module({ imports: [MultipartModule.forRoot()], controllers: [AlbumsController] })
class AppModule {}

void NestFactory.create(AppModule, { logger: ['warn'] }).then((app) => app.init());
