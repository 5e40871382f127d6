package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// measureSize builds the three programs under size/, which all list pipelines.
func measureSize() []row {
	dir := must(os.MkdirTemp("", "compare"))
	defer func() { check(os.RemoveAll(dir)) }()
	megabytes := func(name string) float64 {
		binary := filepath.Join(dir, name)
		build := exec.Command("go", "build", "-trimpath", "-ldflags=-s -w", "-o", binary, "./size/"+name)
		build.Stderr = os.Stderr
		check(build.Run())
		return float64(must(os.Stat(binary)).Size()) / 1e6
	}
	bare := megabytes("bare")
	theirs, ours := megabytes("official")-bare, megabytes("ours")-bare
	return []row{{
		"Stripped size added to a program", fmt.Sprintf("%.2f MB", theirs), fmt.Sprintf("%.2f MB", ours),
		ratio(theirs/ours, "less", "more"),
	}}
}
