package gitlabci

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/joblog"
)

// FailuresOptions varies [PipelinesService.Failures].
type FailuresOptions struct {
	// Lines is the most lines to keep of each log; the default is 20.
	Lines int
	// IncludeAllowed adds what failed without failing the pipeline: jobs that
	// may fail, and downstream pipelines whose trigger job does not wait for them.
	IncludeAllowed bool
}

// Failure is one cause of a failed pipeline.
type Failure struct {
	// Pipeline is the one that Job belongs to, which may be downstream.
	Pipeline *Pipeline
	// Job is nil when the pipeline failed with no job to blame. If External is nil
	// too, the likely cause is a broken configuration, and [LintService.Stored] at
	// the pipeline's commit says what is wrong with it.
	Job *Job
	// External is the failed status that another system reported for the commit, or
	// GitLab Pages' own "pages:deploy". It is set only when that status, and no job,
	// failed the pipeline.
	External *CommitStatus `json:",omitempty"`
	// Lines are the lines of the job's log that tell why it failed, as plain text.
	// See [joblog.Excerpt].
	Lines []string
	// Cause is set when Lines show that the job's surroundings failed, and not its
	// code. It is only a hint; see [joblog.Classify].
	Cause joblog.Cause `json:",omitempty"`
	// Tests are those that failed in the job's suite. Parallel jobs share a suite,
	// and their failures share this slice.
	Tests []*TestCase
	// Err says why Lines, Tests or External are missing, or why a trigger job's
	// pipeline could not be read. That includes a test report that GitLab could not parse.
	Err error `json:"-"`
}

// MarshalJSON also saves the text of Err.
func (f Failure) MarshalJSON() ([]byte, error) {
	type fields Failure
	return marshalWithErr(fields(f), f.Err)
}

// UnmarshalJSON restores Err as an error with the same text.
func (f *Failure) UnmarshalJSON(data []byte) error {
	type fields Failure
	return unmarshalWithErr(data, (*fields)(f), &f.Err)
}

// Failures says why a pipeline failed, downstream pipelines included, in the
// order in which the jobs were made. A trigger job is listed only when nothing
// downstream explains it. Logs are streamed, and never held in memory.
func (s *PipelinesService) Failures(ctx context.Context, project Project, pipelineID int64, opts *FailuresOptions) ([]*Failure, error) {
	q := &failureSearch{FailuresOptions: *orZero(opts), tree: s.client.newTreeReader(), explained: map[int64]bool{}, failures: []*Failure{}}
	if q.Lines < 0 {
		return nil, errs.Invalid("Lines must not be negative")
	}
	q.Lines = cmp.Or(q.Lines, 20)
	wanted := everyPart
	if !q.IncludeAllowed {
		wanted.scope = []Status{StatusFailed}
	}
	root, follows := q.tree.node(project, pipelineID), func(j *Job) bool { return q.IncludeAllowed || q.counts(j) }
	if _, err := q.tree.walk(ctx, root, walk{parts: always(wanted), follows: follows}); err != nil {
		return nil, err
	}
	q.examine(ctx, root, nil)
	q.readLogsAndTests(ctx)
	for _, f := range q.failures {
		if ctx.Err() != nil && errors.Is(f.Err, ctx.Err()) {
			return nil, f.Err
		}
	}
	return q.failures, nil
}

type failureSearch struct {
	FailuresOptions
	tree       *treeReader
	explained  map[int64]bool // by pipeline id, for those examined
	failures   []*Failure
	failedJobs []failedJobs
	errLock    sync.Mutex // for each Failure.Err, while logs and tests are read
}

// failedJobs are the failures of one pipeline that have logs.
type failedJobs struct {
	node     *treeNode
	failures []*Failure
}

func (q *failureSearch) counts(job *Job) bool {
	return job.Status == StatusFailed && (!job.AllowFailure || q.IncludeAllowed)
}

// examine lists a pipeline's failures, and reports whether any of them failed it.
// trigger is the failure that the caller will list otherwise, if there is one.
func (q *failureSearch) examine(ctx context.Context, n *treeNode, trigger *Failure) (explained bool) {
	if explained, examined := q.explained[n.id]; examined || n.Err != nil {
		return explained
	}
	q.explained[n.id] = false
	own := failedJobs{node: n}
	for _, job := range n.allJobs() {
		explained = explained || job.Status == StatusFailed && !job.AllowFailure
		var failure *Failure
		if q.counts(job) {
			failure = &Failure{Pipeline: n.Pipeline, Job: job}
		}
		var down *treeNode
		if job.DownstreamPipeline != nil {
			down = q.tree.nodes[job.DownstreamPipeline.ID]
		}
		if down != nil && q.examine(ctx, down, failure) || failure == nil {
			continue
		}
		q.failures = append(q.failures, failure)
		if !job.IsTrigger {
			own.failures = append(own.failures, failure)
		} else if down != nil && down.Err != nil {
			failure.Err = down.Err
		}
	}
	if len(own.failures) > 0 {
		q.failedJobs = append(q.failedJobs, own)
	}
	if !explained && n.Pipeline.Status == StatusFailed {
		explained = q.blamePipeline(ctx, n, trigger)
	}
	q.explained[n.id] = explained
	return explained
}

// blamePipeline lists a pipeline that failed although none of its jobs did, unless
// its trigger job can say more.
func (q *failureSearch) blamePipeline(ctx context.Context, n *treeNode, trigger *Failure) (listed bool) {
	if n.Pipeline.YAMLErrors != "" {
		q.failures = append(q.failures, &Failure{Pipeline: n.Pipeline})
		return true
	}
	if trigger != nil && trigger.Job.FailureReason == FailureReasonDownstreamPipelineCreationFailed {
		return false
	}
	external, err := q.failedExternalStatuses(ctx, n)
	switch {
	case len(external) > 0:
		for _, status := range external {
			q.failures = append(q.failures, &Failure{Pipeline: n.Pipeline, External: status})
		}
	case trigger != nil:
		trigger.Err = err
		return false
	default:
		q.failures = append(q.failures, &Failure{Pipeline: n.Pipeline, Err: err})
	}
	return true
}

// failedExternalStatuses finds what failed a pipeline and is in no list of jobs.
func (q *failureSearch) failedExternalStatuses(ctx context.Context, n *treeNode) ([]*CommitStatus, error) {
	if n.Pipeline.Source == SourceParentPipeline || n.Pipeline.SHA == "" {
		return nil, nil // GitLab lists no statuses of a child pipeline
	}
	statuses := q.tree.client.CommitStatuses
	found, err := statuses.List(n.project, n.Pipeline.SHA, &ListCommitStatusesOptions{PipelineID: n.id, Stage: "external"}).Collect(ctx)
	if errors.Is(err, ErrNotFound) || errors.Is(err, errors.ErrUnsupported) {
		return nil, nil // the commit is gone, and its statuses cannot be read any more
	} else if err != nil {
		return nil, err
	}
	// GitLab Pages puts its status in the stage "deploy", among the jobs. The route has
	// just answered, so an error here most likely comes from a mock that expects the stage.
	ofPages := statuses.List(n.project, n.Pipeline.SHA, &ListCommitStatusesOptions{PipelineID: n.id, Name: "pages:deploy"})
	ofPages.request = ofPages.request.optional()
	pages, err := ofPages.admitting(func(s *CommitStatus) bool {
		return s.isOf(n.id) && !slices.ContainsFunc(found, func(known *CommitStatus) bool { return known.ID == s.ID })
	}).Collect(ctx)
	if err != nil && ctx.Err() != nil {
		return nil, err
	}
	return slices.DeleteFunc(append(found, pages...), func(s *CommitStatus) bool { return s.Status != StatusFailed || s.AllowFailure }), nil
}

// readLogsAndTests fills in Lines and Tests. It has workers of its own because a
// log is in flight for as long as it is read.
func (q *failureSearch) readLogsAndTests(ctx context.Context) {
	var (
		workers sync.WaitGroup
		busy    = make(chan struct{}, q.tree.client.config.concurrency)
	)
	run := func(failures []*Failure, task func() error) {
		busy <- struct{}{}
		workers.Go(func() {
			defer func() { <-busy }()
			if err := task(); err != nil {
				for _, f := range failures {
					q.addErr(f, err)
				}
			}
		})
	}
	for _, group := range q.failedJobs {
		run(group.failures, func() error { return q.attachTests(ctx, group) })
		for _, f := range group.failures {
			run([]*Failure{f}, func() error { return q.attachLines(ctx, group.node.project, f) })
		}
	}
	workers.Wait()
}

func (q *failureSearch) addErr(f *Failure, err error) {
	q.errLock.Lock()
	defer q.errLock.Unlock()
	f.Err = errors.Join(f.Err, err)
}

func (q *failureSearch) attachLines(ctx context.Context, project Project, f *Failure) error {
	log, err := q.tree.client.Jobs.Log(ctx, project, f.Job.ID, nil)
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }()
	f.Lines, err = joblog.Excerpt(log, q.Lines)
	f.Cause, _ = joblog.Classify(f.Lines)
	return err
}
