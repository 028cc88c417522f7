//! Archives that are no libraries.

use crate::support::*;

#[test]
fn dpkg_takes_a_package_after_edits() {
    // dpkg-deb writes bare names, and GNU ar ends them with a slash.
    for make in ["cp old.deb x.deb", "ar x old.deb; ar rc x.deb debian-binary control.tar.gz data.tar.gz"] {
        let sandbox = Sandbox::new();
        let note = sandbox.sh(&format!(
            "umask 022
            for text in old new; do
                mkdir -p $text/DEBIAN; echo $text > $text/note
                printf '%s\\n' 'Package: p' 'Version: 1' 'Architecture: all' 'Maintainer: m' 'Description: d' > $text/DEBIAN/control
                dpkg-deb -Zgzip -b $text $text.deb > /dev/null
            done
            {make}; cp x.deb before; libraryfs x.deb mnt
            gcc -c $DATA/ar/first.c -o mnt/an_object_with_a_long_name.o; dpkg-deb -I x.deb > /dev/null
            libraryfs unmount mnt; libraryfs x.deb mnt; rm mnt/an_object_with_a_long_name.o; cmp x.deb before
            ar x new.deb data.tar.gz; cp data.tar.gz mnt; touch mnt/debian-binary; dpkg-deb -x x.deb out; cat out/note"
        ));
        assert_eq!(note, "new\n");
    }
}
