// Package packaging has no code but tests of dist.sh and of installing from a
// clone. They are tagged packaging, and need git and dpkg-deb.
package packaging
