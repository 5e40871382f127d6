package main

import "testing"

// These are the table's hot paths again, in the form that -cpuprofile takes.

func bench(b *testing.B, name string, size int, f func()) {
	b.Helper()
	b.Run(name, func(b *testing.B) {
		b.ReportAllocs()
		b.SetBytes(int64(size))
		for b.Loop() {
			f()
		}
	})
}

func BenchmarkPage(b *testing.B) {
	theirs, ours, size := pageCalls(jobJSON)
	bench(b, "official", size, theirs)
	bench(b, "gitlabci", size, ours)
}

func BenchmarkUnrelatedJobs(b *testing.B) {
	theirs, ours, size := pageCalls(unrelatedJobJSON)
	bench(b, "official", size, theirs)
	bench(b, "gitlabci", size, ours)
}

func BenchmarkGet(b *testing.B) {
	theirs, ours := getCalls()
	bench(b, "official", 0, theirs)
	bench(b, "gitlabci", 0, ours)
}

func BenchmarkLines(b *testing.B) {
	log := logText(100_000_000)
	bench(b, "scanner", len(log), func() { scanLines(log) })
	bench(b, "joblog", len(log), func() { parseLines(log) })
}
