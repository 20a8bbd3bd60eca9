//go:build !linux

package rig

import "fmt"

// AcrossVeth fails, since only Linux has network namespaces.
func AcrossVeth(string, func(*Rig) error) error { return fmt.Errorf("%w: it takes Linux", ErrNoVeth) }

// Isolated fails likewise.
func Isolated(tsproxy string, work func(*Rig) error) error { return AcrossVeth(tsproxy, work) }
