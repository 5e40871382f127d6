package main

import (
	"fmt"
	"math"
	"runtime"
	"strings"
)

// row is one measurement. Other is the official client's, unless it says otherwise.
type row struct {
	Work, Other, Ours, Ratio string
}

// ratio puts into words how many times better we did. Less than a tenth is within the noise.
func ratio(times float64, better, worse string) string {
	switch {
	case times >= 1.1:
		return fmt.Sprintf("%.1f× %s", times, better)
	case times <= 1/1.1:
		return fmt.Sprintf("%.1f× %s", 1/times, worse)
	}
	return "about the same"
}

// percentMore compares two exact counts.
func percentMore(theirs, ours int64) string {
	switch percent := math.Round(100 * float64(ours-theirs) / float64(theirs)); {
	case ours == theirs:
		return "the same"
	case percent > 0:
		return fmt.Sprintf("%.0f%% more", percent)
	case percent < 0:
		return fmt.Sprintf("%.0f%% fewer", -percent)
	}
	return "about the same"
}

func faster(work, unit string, theirs, ours float64) row {
	return row{work, fmt.Sprintf("%.3g %s", theirs, unit), fmt.Sprintf("%.3g %s", ours, unit), ratio(theirs/ours, "faster", "slower")}
}

// markdown makes a table whose first line is its heading.
func markdown(lines [][]string) string {
	var table strings.Builder
	for i, cells := range lines {
		table.WriteString("| " + strings.Join(cells, " | ") + " |\n")
		if i == 0 {
			table.WriteString(strings.Repeat("|---", len(cells)) + "|\n")
		}
	}
	return table.String()
}

// timingTable gives the newest Go in full, and each older one in a column beside it.
func timingTable(newest results, older ...results) string {
	lines := [][]string{{"Work", "Official client", "gitlabci", "Ratio"}}
	for _, r := range newest.Rows {
		lines = append(lines, []string{r.Work, r.Other, r.Ours, r.Ratio})
	}
	for _, o := range older {
		lines[0] = append(lines[0], "With Go "+o.Go)
		for i, r := range o.Rows {
			lines[i+1] = append(lines[i+1], fmt.Sprintf("%s and %s: %s", r.Other, r.Ours, r.Ratio))
		}
	}
	return fmt.Sprintf("Measured with Go %s on %s/%s, with %d cores.\n\n%s", newest.Go, runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), markdown(lines))
}
