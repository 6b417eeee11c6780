# Writes AVIF and HEIC pictures that have a `mini` box. Usage: make-mini-heif.py path/to/libheif.so
import sys
from ctypes import CDLL, Structure, byref, c_char_p, c_int, c_void_p, memset

heif = CDLL(sys.argv[1])
HEVC, AV1, RGB, INTERLEAVED_CHANNEL = 1, 4, 1, 10
EXIF = b'II*\0\x08\0\0\0\0\0\0\0\0\0'


class Error(Structure):
    _fields_ = [('code', c_int), ('subcode', c_int), ('message', c_char_p)]


def call(name, *arguments, returns=Error):
    function = getattr(heif, f'heif_{name}')
    function.restype = returns
    result = function(*arguments)
    if returns is Error and result.code:
        sys.exit(result.message.decode())
    return c_void_p(result) if returns is c_void_p else result


def write(name, codec, width, height, has_alpha=False, has_exif=False, light=None):
    context = call('context_alloc', returns=c_void_p)
    call('context_set_write_mini_format', context, 1, returns=None)
    image, encoder, handle, stride = c_void_p(), c_void_p(), c_void_p(), c_int()
    call('image_create', width, height, RGB, 11 if has_alpha else 10, byref(image))
    call('image_add_plane', image, INTERLEAVED_CHANNEL, width, height, 8)
    pixels = call('image_get_plane', image, INTERLEAVED_CHANNEL, byref(stride), returns=c_void_p)
    memset(pixels, 99, stride.value * height)
    if light:
        call('image_set_content_light_level', image, byref(c_int(light)), returns=None)
    call('context_get_encoder_for_format', context, codec, byref(encoder))
    call('context_encode_image', context, image, encoder, None, byref(handle))
    if has_exif:
        call('context_add_exif_metadata', context, handle, EXIF, len(EXIF))
    call('context_write_to_file', context, name.encode())


write('mini.avif', AV1, 48, 32)
write('mini-alpha-exif.avif', AV1, 300, 200, has_alpha=True, has_exif=True)
write('mini-hdr.avif', AV1, 48, 32, light=1000)
write('mini.heic', HEVC, 300, 200)
