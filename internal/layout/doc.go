// Package layout has the test that keeps each package of the module at its level.
package layout
