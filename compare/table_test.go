package main

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestRatiosAreInWords(t *testing.T) {
	t.Parallel()
	for times, want := range map[float64]string{
		40.72: "40.7× less", 1.1: "1.1× less", 1.04: "about the same", 1: "about the same", 0.93: "about the same", 0.9: "1.1× more", 0.5: "2.0× more",
	} {
		assert.Equal(t, want, ratio(times, "less", "more"))
	}
	for ours, want := range map[int64]string{300: "the same", 301: "about the same", 299: "about the same", 345: "15% more", 150: "50% fewer"} {
		assert.Equal(t, want, percentMore(300, ours))
	}
}

func TestATableReplacesOnlyItsOwnPart(t *testing.T) {
	t.Parallel()
	table := timingTable(results{"1.27.3", []row{faster("A page", "ms", 3, 1.5)}}, results{"1.26.8", []row{faster("A page", "ms", 1, 2)}})
	assert.Contains(t, table, "Measured with Go 1.27.3 ")
	assert.Contains(t, table, "| Work | Official client | gitlabci | Ratio | With Go 1.26.8 |\n|---|---|---|---|---|\n"+
		"| A page | 3 ms | 1.5 ms | 2.0× faster | 1 ms and 2 ms: 2.0× slower |\n")

	const page = "a\n<!-- begin x -->\nold\n<!-- end x -->\nb\n<!-- begin y -->\nc\n"
	assert.Equal(t, "a\n<!-- begin x -->\n\nnew\n\n<!-- end x -->\nb\n<!-- begin y -->\nc\n", must(withTable(page, "x", "new\n")))
	_, err := withTable(page, "y", "new\n")
	assert.ErrorContains(t, err, "end y")
}

// A missing marker would otherwise show only after minutes of measuring.
func TestThePageHasAPlaceForEveryGroup(t *testing.T) {
	t.Parallel()
	var placed []string
	for name, table := range tables {
		_, err := withTable(string(must(os.ReadFile(performancePage))), name, "")
		assert.NoError(t, err)
		placed = append(placed, table.groups...)
	}
	assert.ElementsMatch(t, chosen(nil, groups), placed)
}
