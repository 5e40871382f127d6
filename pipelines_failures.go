package gitlabci

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"sync"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/joblog"
)

// FailuresOptions varies [PipelinesService.Failures].
type FailuresOptions struct {
	// Lines is how many lines of each log to keep; the default is 20.
	Lines int
	// IncludeAllowed adds what failed without failing the pipeline: jobs that
	// may fail, and downstream pipelines whose trigger job does not wait for them.
	IncludeAllowed bool
}

// Failure is one cause of a failed pipeline.
type Failure struct {
	// Pipeline is the one that Job belongs to, which may be downstream.
	Pipeline *Pipeline
	// Job is nil when the pipeline failed with no job to blame, as on a broken
	// configuration; see [Pipeline.YAMLErrors].
	Job *Job
	// Lines are plain text: the end of the step that failed, not the runner's
	// clean-up after it.
	Lines []string
	// Tests are those that failed in the job's suite. Parallel jobs share one.
	Tests []*TestCase
	// Err says why Lines or Tests are missing, or why a trigger job's pipeline
	// could not be read.
	Err error `json:"-"`
}

// Failures says why a pipeline failed, downstream pipelines included, in the
// order in which the jobs were made. A trigger job is listed only when nothing
// downstream explains it. Logs are streamed, and never held in memory.
func (s *PipelinesService) Failures(ctx context.Context, project Project, pipelineID int64, opts *FailuresOptions) ([]*Failure, error) {
	q := &failureSearch{FailuresOptions: *orZero(opts), tree: s.client.newTreeReader(), explained: map[int64]bool{}, failures: []*Failure{}}
	if q.Lines < 0 {
		return nil, errs.Invalid("Lines must not be negative")
	} else if q.Lines == 0 {
		q.Lines = 20
	}
	if !q.IncludeAllowed {
		q.tree.scope, q.tree.follows = []Status{StatusFailed}, q.counts
	}
	root := &treeNode{project: project, id: pipelineID}
	if err := q.tree.descend(ctx, root, nil); err != nil {
		return nil, err
	}
	q.examine(root)
	if err := q.gatherEvidence(ctx); err != nil {
		return nil, err
	}
	return q.failures, nil
}

type failureSearch struct {
	FailuresOptions
	tree       *treeReader
	explained  map[int64]bool // by pipeline id, for those examined
	failures   []*Failure
	failedJobs []failedJobs
}

// failedJobs are the failed jobs of one pipeline that have logs.
type failedJobs struct {
	node     *treeNode
	failures []*Failure
}

func (q *failureSearch) counts(job *Job) bool {
	return job.Status == StatusFailed && (!job.AllowFailure || q.IncludeAllowed)
}

// examine lists a pipeline's failures, and reports whether any of them failed it.
func (q *failureSearch) examine(n *treeNode) (explained bool) {
	if explained, examined := q.explained[n.id]; examined || n.Err != nil {
		return explained
	}
	q.explained[n.id] = false
	own := failedJobs{node: n}
	for _, job := range oldestJobsFirst(n.Jobs, n.TriggerJobs) {
		explained = explained || job.Status == StatusFailed && !job.AllowFailure
		failure := &Failure{Pipeline: n.Pipeline, Job: job}
		if job.DownstreamPipeline != nil {
			if down := q.tree.nodes[job.DownstreamPipeline.ID]; down != nil {
				if failure.Err = down.Err; q.examine(down) {
					continue
				}
			}
		}
		if q.counts(job) {
			q.failures = append(q.failures, failure)
			if !job.IsTrigger {
				own.failures = append(own.failures, failure)
			}
		}
	}
	if !explained && n.Pipeline.Status == StatusFailed {
		q.failures, explained = append(q.failures, &Failure{Pipeline: n.Pipeline}), true
	}
	if len(own.failures) > 0 {
		q.failedJobs = append(q.failedJobs, own)
	}
	q.explained[n.id] = explained
	return explained
}

// gatherEvidence fills in Lines and Tests. It has workers of its own because a
// log is in flight for as long as it is read.
func (q *failureSearch) gatherEvidence(ctx context.Context) error {
	var (
		workers sync.WaitGroup
		idle    = make(chan struct{}, q.tree.client.config.concurrency)
		blame   sync.Mutex
	)
	run := func(failures []*Failure, task func() error) {
		idle <- struct{}{}
		workers.Go(func() {
			defer func() { <-idle }()
			if err := task(); err != nil {
				blame.Lock()
				defer blame.Unlock()
				for _, f := range failures {
					f.Err = errors.Join(f.Err, err)
				}
			}
		})
	}
	for _, s := range q.failedJobs {
		run(s.failures, func() error { return q.attachTests(ctx, s) })
		for _, f := range s.failures {
			run([]*Failure{f}, func() error { return q.attachLines(ctx, s.node.project, f) })
		}
	}
	workers.Wait()
	for _, f := range q.failures {
		if ctx.Err() != nil && errors.Is(f.Err, ctx.Err()) {
			return f.Err
		}
	}
	return nil
}

func (q *failureSearch) attachLines(ctx context.Context, project Project, f *Failure) error {
	log, err := q.tree.client.Jobs.Log(ctx, project, f.Job.ID, nil)
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }()
	f.Lines, err = failingLines(log, q.Lines)
	return err
}

// attachTests gets the full report, which can be huge, only if the summary shows
// failed tests in a failed job.
func (q *failureSearch) attachTests(ctx context.Context, s failedJobs) error {
	pipelines := q.tree.client.Pipelines
	summary, err := pipelines.TestReportSummary(ctx, s.node.project, s.node.id)
	if err != nil {
		return err
	}
	bySuite := map[string][]*Failure{}
	for _, suite := range summary.TestSuites {
		for _, f := range s.failures {
			if suite.FailedCount+suite.ErrorCount > 0 && slices.Contains(suite.BuildIDs, f.Job.ID) {
				bySuite[suite.Name] = append(bySuite[suite.Name], f)
			}
		}
	}
	if len(bySuite) == 0 {
		return nil
	}

	report, err := pipelines.TestReport(ctx, s.node.project, s.node.id)
	if err != nil {
		return err
	}
	for _, suite := range report.TestSuites {
		for _, f := range bySuite[suite.Name] {
			for _, test := range suite.TestCases {
				if test.Status == TestStatusFailed || test.Status == TestStatusError {
					f.Tests = append(f.Tests, new(*test))
				}
			}
		}
	}
	return nil
}

// failingLines returns the last n lines of the step at which a job failed: the
// last of the runner's steps that can fail a job. A log that has none of them
// gives its own last lines.
func failingLines(log io.Reader, n int) ([]string, error) {
	var (
		step, upload = tail{limit: n}, tail{limit: n}
		stepName     string
		uploadFailed bool
	)
	for line, err := range joblog.Lines(log) {
		if err != nil {
			return nil, err
		}
		// A step that was killed has no end marker, so the clean-up seems nested.
		section := line.TopSection
		if isCleanUp(line.Section) {
			section = line.Section
		}
		switch {
		case section == "upload_artifacts_on_success":
			upload.add(line.Text)
			uploadFailed = uploadFailed || strings.HasPrefix(line.Text, "ERROR:") || strings.HasPrefix(line.Text, "FATAL:")
		case isCleanUp(section):
		case isRunnerStep(section):
			if section != stepName {
				step, stepName = tail{limit: n}, section
			}
			step.add(line.Text)
		case stepName == "":
			step.add(line.Text)
		}
	}
	if uploadFailed {
		return upload.lines(), nil
	}
	return step.lines(), nil
}

func isRunnerStep(section string) bool {
	return strings.HasPrefix(section, "step_") || slices.Contains([]string{
		"resolve_secrets", "prepare_executor", "prepare_script", "get_sources", "restore_cache", "download_artifacts",
		"build_script", // step_script's name in older runners
	}, section)
}

func isCleanUp(section string) bool {
	return section == "after_script" || section == "cleanup_file_variables" ||
		strings.HasPrefix(section, "archive_cache") || strings.HasPrefix(section, "upload_artifacts")
}

// tail keeps the last lines of a text, without blank ones at either end.
type tail struct {
	limit  int
	kept   []string
	blanks int // since the last line that was not blank
}

func (t *tail) add(line string) {
	if strings.TrimSpace(line) == "" {
		t.blanks++
		return
	}
	t.kept = append(append(t.kept, make([]string, min(t.blanks, t.limit))...), line)
	t.kept, t.blanks = t.kept[max(len(t.kept)-t.limit, 0):], 0
}

func (t *tail) lines() []string {
	first := slices.IndexFunc(t.kept, func(line string) bool { return line != "" })
	return slices.Clone(t.kept[max(first, 0):])
}
