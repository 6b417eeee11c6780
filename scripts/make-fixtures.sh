#!/usr/bin/env bash
# Makes the files in test/fixtures/files from scratch. Needs ffmpeg, ImageMagick, GDAL, LibreOffice,
# and in LIBHEIF the path of libheif 1.23 or later.
set -euo pipefail
cd "$(dirname "$0")/../test/fixtures"
rm -rf files && mkdir files && cd files

encode() { ffmpeg -loglevel error "$@"; }
sound=(-f lavfi -i sine=d=0.1:r=16000)
picture=(-f lavfi -i color=s=32x32:d=0.1)

for extension in webm mp4 mka mp3 flac aac wma ogg; do encode "${sound[@]}" "sound.$extension"; done
encode "${sound[@]}" -f mp4 -brand mp42 sound.m4a
encode "${sound[@]}" -f mp4 -movflags frag_keyframe+empty_moov recording.mp4
encode -f lavfi -i sine=d=0.01:r=8000 -rf64 always rf64.wav
for extension in caf w64 au tta; do encode -f lavfi -i sine=d=0.01:r=8000 "sound.$extension"; done
# These three are longer than the bytes that a type is told by.
noise=(-f lavfi -i anoisesrc=d=1:r=16000:seed=1)
encode "${noise[@]}" -b:a 48k -f mp4 late-index.mp4
encode "${noise[@]}" "${picture[@]}" -b:a 48k late-index-video.mp4
encode "${noise[@]}" -b:a 48k -id3v2_version 0 -write_xing 0 frames.mp3
for extension in webm mp4 mov wmv mpeg; do encode "${picture[@]}" "video.$extension"; done

for extension in jpg png gif webp avif heic tga; do
  convert -size 48x32 gradient:red-blue -strip "picture.$extension"
done
python3 ../../../scripts/make-mini-heif.py "$LIBHEIF"

line='{"type":"Feature","properties":{"name":"a"},"geometry":{"type":"LineString","coordinates":[[0,0],[1,1]]}}'
for extension in shp tab mif; do ogr2ogr "map.$extension" "$line"; done
gdal_create -q -outsize 8 8 map.tif && gdaladdo -q -ro map.tif 2
rm map.{dat,dbf,id,mif,prj,tab,tif}

office() { soffice --headless "-env:UserInstallation=file://$profile" --convert-to "$@" >/dev/null; }
profile=$(mktemp -d)
echo 'Hello' >text.txt
echo 'a,b' >sheet.csv
echo '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"><rect width="5" height="5"/></svg>' >drawing.svg
for extension in docx dotx doc; do office "$extension" text.txt; done
for extension in xlsx xls; do office "$extension" sheet.csv; done
for extension in emf wmf eps pdf; do office "$extension" drawing.svg; done
soffice --headless "-env:UserInstallation=file://$profile" --accept='pipe,name=fixtures;urp;' &
/usr/bin/python3 - "$PWD" <<'PYTHON'
import sys, time, uno
from com.sun.star.beans import NamedValue, PropertyValue
local = uno.getComponentContext()
resolver = local.ServiceManager.createInstance('com.sun.star.bridge.UnoUrlResolver')
for _ in range(60):
    try:
        office = resolver.resolve('uno:pipe,name=fixtures;urp;StarOffice.ComponentContext')
        break
    except Exception:
        time.sleep(1)
options = lambda **values: tuple(PropertyValue(Name=k, Value=v) for k, v in values.items())
desktop = office.ServiceManager.createInstance('com.sun.star.frame.Desktop')
document = desktop.loadComponentFromURL('private:factory/swriter', '_blank', 0, options(Hidden=True))
password = uno.Any('[]com.sun.star.beans.NamedValue', (NamedValue('CryptoType', 'Standard'), NamedValue('OOXPassword', 'a')))
document.storeToURL(f'file://{sys.argv[1]}/locked.docx', options(FilterName='MS Word 2007 XML', EncryptionData=password))
desktop.terminate()
PYTHON
wait
tar --owner=0 --group=0 -czf archive.tgz text.txt
rm -rf text.txt sheet.csv drawing.svg "$profile"
