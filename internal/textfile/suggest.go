package textfile

import "strings"

// Closest returns the known word that a mistyped one most likely stands for.
func Closest(typed string, known []string) (word string, ok bool) {
	want := []rune(strings.ToLower(typed))
	best := min(len(want)/4+2, 4)
	for _, candidate := range known {
		if d := editDistance(want, []rune(strings.ToLower(candidate)), best); d < best {
			best, word, ok = d, candidate, true
		}
	}
	return word, ok
}

// editDistance is Levenshtein's distance, or limit if the lengths alone differ
// by that much.
func editDistance(a, b []rune, limit int) int {
	if max(len(a)-len(b), len(b)-len(a)) >= limit {
		return limit
	}
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		diagonal := row[0]
		row[0] = i + 1
		for j := range b {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
