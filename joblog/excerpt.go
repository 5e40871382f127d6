package joblog

import (
	"io"
	"strings"
)

// Excerpt reads a whole log, and returns at most n lines that tell why its job
// failed. They come from the step that failed, never from the runner's clean-up
// after it, and the runner's verdict ("ERROR: Job failed: ...") ends them.
//
// The lines are the end of that step, in the log's order. If errors were printed
// further up, they take up to two thirds of the lines, and a line such as
// "[... 180 lines left out ...]" marks the gap. A test runner's account of the first
// failure has the best claim to that room. Passing tests, rows of coverage, rules of
// dashes and a tool's stock advice are left out with no mark, unless they are the
// step's last two lines. When n is small, the verdict has the first claim, then the
// first error, then the end of the step, and then the mark. An n below 1 gives no lines.
//
// Errors are recognised by how common tools word them, so show an excerpt to a
// person rather than parse it: a later release may choose its lines better.
//
// Long lines are clipped in the middle, so that 20 lines take under 10 KB. Memory
// grows with n, but not with the log. If r fails, Excerpt returns only its error.
func Excerpt(r io.Reader, n int) ([]string, error) {
	if n < 1 {
		return nil, nil
	}
	f := &failedStep{step: newDigest(n), upload: newDigest(n)}
	p := &parser{}
	p.yield = func(line Line, _ error) bool {
		f.add(line, p.outline.runnerSection())
		return true
	}
	if err := p.run(r); err != nil {
		return nil, err
	}
	if f.partial != "" {
		f.add(Line{}, p.outline.runnerSection())
	}
	return clipToFit(f.excerpt(n)), nil
}

// failedStep follows a log to the last of the runner's steps that can fail a job.
// A log that has no such steps counts as one.
type failedStep struct {
	step, upload *digest
	name         string // of the step
	cleaningUp   bool
	uploadFailed bool
	partial      string // the parts so far of an overlong line

	// A job can print another job's log, so what looks like the verdict is held
	// back, with the lines after it, until it proves to be at the end.
	verdict       string
	verdictInStep bool
	afterVerdict  []string
}

// maxAfterVerdict is how many more lines of the step show that a verdict was not one.
const maxAfterVerdict = 10

func (f *failedStep) add(line Line, section string) {
	text := clip(f.partial+clip(line.Text, maxLineBytes), maxLineBytes)
	if f.partial = ""; line.Partial {
		f.partial = text
		return
	}
	if section != f.name && isStep(section) {
		*f = failedStep{step: newDigest(f.step.size), upload: f.upload, name: section}
	}
	switch {
	case isVerdict(text):
		f.dismissVerdict()
		f.verdict, f.verdictInStep = text, !f.cleaningUp
	case section == "upload_artifacts_on_success":
		f.upload.add(text)
		f.cleaningUp = true
		f.uploadFailed = f.uploadFailed || strings.HasPrefix(text, "ERROR:") || strings.HasPrefix(text, "FATAL:")
	case isCleanUp(section):
		f.cleaningUp = true
	case section == f.name, f.name == "":
		f.addToStep(text)
	case !f.cleaningUp, f.verdict != "":
		// The runner explains some failures just after the step, or after the verdict.
		f.releaseHeldLines()
		f.step.add(text)
	}
}

func (f *failedStep) addToStep(text string) {
	if f.verdict == "" {
		f.step.add(text)
	} else if f.afterVerdict = append(f.afterVerdict, text); len(f.afterVerdict) > maxAfterVerdict {
		f.dismissVerdict()
	}
}

// dismissVerdict makes ordinary lines of what was held back.
func (f *failedStep) dismissVerdict() {
	if f.verdict != "" && f.verdictInStep {
		f.step.add(f.verdict)
	}
	f.releaseHeldLines()
	f.verdict = ""
}

func (f *failedStep) releaseHeldLines() {
	for _, text := range f.afterVerdict {
		f.step.add(text)
	}
	f.afterVerdict = f.afterVerdict[:0]
}

func (f *failedStep) excerpt(n int) []string {
	f.releaseHeldLines()
	failed := f.step
	if f.uploadFailed {
		failed = f.upload
	}
	if f.verdict == "" {
		return failed.choose(n)
	}
	return append(failed.choose(n-1), f.verdict)
}

func isVerdict(text string) bool {
	return strings.HasPrefix(text, "ERROR: Job failed") || text == "Job succeeded"
}
