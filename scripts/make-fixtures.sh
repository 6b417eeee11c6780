#!/usr/bin/env bash
# Makes the files in test/fixtures/files from scratch. Needs ffmpeg, ImageMagick and LibreOffice.
set -euo pipefail
cd "$(dirname "$0")/../test/fixtures"
rm -rf files && mkdir files && cd files

encode() { ffmpeg -loglevel error "$@"; }
sound=(-f lavfi -i sine=d=0.1:r=16000)
picture=(-f lavfi -i color=s=32x32:d=0.1)

for extension in webm mp4 mka mp3 flac aac wma ogg; do encode "${sound[@]}" "sound.$extension"; done
encode "${sound[@]}" -f mp4 -brand mp42 sound.m4a
encode "${sound[@]}" -f mp4 -movflags frag_keyframe+empty_moov recording.mp4
for extension in webm mp4 mov wmv mpeg; do encode "${picture[@]}" "video.$extension"; done

for extension in jpg png gif webp avif heic tga; do
  convert -size 48x32 gradient:red-blue -strip "picture.$extension"
done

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
