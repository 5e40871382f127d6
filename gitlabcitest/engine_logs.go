package gitlabcitest

import (
	"cmp"
	"strings"
)

// log is what the job has written by now.
func (w *world) log(j *jobState) string {
	if j.started.IsZero() || !j.erased.IsZero() || j.spec.isTrigger() {
		return ""
	}
	whole, ran := j.wholeLog(), cmp.Or(j.finished, w.now).Sub(j.started)
	if j.ranToEnd() || ran >= j.spec.Duration {
		return whole
	}
	return wholeLines(whole[:int(float64(len(whole))*max(ran, 0).Seconds()/j.spec.Duration.Seconds())])
}

// wholeLog is the log that the job is heading for. A held job may yet end either
// way, so it writes only the lines that both logs begin with.
func (j *jobState) wholeLog() string {
	passing, failing := j.spec.Log, cmp.Or(j.spec.FailLog, j.spec.Log)
	switch {
	case j.status == success, passing == failing:
	case j.status == failed, !j.spec.Hold && j.plannedOutcome() == failed:
		return failing
	case j.spec.Hold:
		shared := 0
		for shared < min(len(passing), len(failing)) && passing[shared] == failing[shared] {
			shared++
		}
		return wholeLines(passing[:shared])
	}
	return passing
}

func wholeLines(text string) string { return text[:strings.LastIndexByte(text, '\n')+1] }
