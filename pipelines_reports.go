package gitlabci

import (
	"context"
	"slices"
	"strings"
	"sync"
)

// TestReport is every test case that a pipeline's JUnit reports hold.
type TestReport struct {
	TotalTime    Seconds      `json:"total_time"`
	TotalCount   int          `json:"total_count"`
	SuccessCount int          `json:"success_count"`
	FailedCount  int          `json:"failed_count"`
	SkippedCount int          `json:"skipped_count"`
	ErrorCount   int          `json:"error_count"`
	TestSuites   []*TestSuite `json:"test_suites"`
}

// TestSuite is the tests of one job, or of a group of parallel jobs.
type TestSuite struct {
	Name         string  `json:"name"`
	TotalTime    Seconds `json:"total_time"`
	TotalCount   int     `json:"total_count"`
	SuccessCount int     `json:"success_count"`
	FailedCount  int     `json:"failed_count"`
	SkippedCount int     `json:"skipped_count"`
	ErrorCount   int     `json:"error_count"`
	// SuiteError says why the report could not be read; there are no cases then.
	SuiteError string      `json:"suite_error"`
	TestCases  []*TestCase `json:"test_cases"`
}

// TestCase is the result of one test.
type TestCase struct {
	Status         TestStatus      `json:"status"`
	Name           string          `json:"name"`
	Classname      string          `json:"classname"`
	File           string          `json:"file"`
	ExecutionTime  Seconds         `json:"execution_time"`
	SystemOutput   Text            `json:"system_output"`
	StackTrace     Text            `json:"stack_trace"`
	AttachmentURL  string          `json:"attachment_url"`
	RecentFailures *RecentFailures `json:"recent_failures"`
}

// TestStatus is the outcome of a test.
type TestStatus string

// The outcomes of a test.
const (
	TestStatusSuccess TestStatus = "success"
	TestStatusFailed  TestStatus = "failed"
	TestStatusSkipped TestStatus = "skipped"
	TestStatusError   TestStatus = "error"
)

// Text is a field that GitLab sends as a string, a list or an object. Each
// element of a list becomes a line, and each member of an object a line
// "name: value".
type Text string

// RecentFailures says how often a test has failed on another branch of late.
type RecentFailures struct {
	Count      int    `json:"count"`
	BaseBranch string `json:"base_branch"`
}

// TestReportSummary is a [TestReport] without the cases, and with the jobs.
type TestReportSummary struct {
	Total      TestTotals          `json:"total"`
	TestSuites []*TestSuiteSummary `json:"test_suites"`
}

// TestTotals counts the tests of a whole pipeline.
type TestTotals struct {
	Time       Seconds `json:"time"`
	Count      int     `json:"count"`
	Success    int     `json:"success"`
	Failed     int     `json:"failed"`
	Skipped    int     `json:"skipped"`
	Error      int     `json:"error"`
	SuiteError string  `json:"suite_error"`
}

// TestSuiteSummary counts the tests of one suite.
type TestSuiteSummary struct {
	Name         string  `json:"name"`
	TotalTime    Seconds `json:"total_time"`
	TotalCount   int     `json:"total_count"`
	SuccessCount int     `json:"success_count"`
	FailedCount  int     `json:"failed_count"`
	SkippedCount int     `json:"skipped_count"`
	ErrorCount   int     `json:"error_count"`
	// BuildIDs are the ids of the jobs that ran the suite.
	BuildIDs   []int64 `json:"build_ids"`
	SuiteError string  `json:"suite_error"`
}

// TestReport returns the tests of a pipeline and of its child pipelines. It can
// run to many megabytes, and GitLab caches it for two minutes.
//
// GitLab API: GET /projects/:id/pipelines/:pipeline_id/test_report
func (s *PipelinesService) TestReport(ctx context.Context, project Project, pipelineID int64) (*TestReport, error) {
	return call[TestReport](ctx, s.client, get("/projects/:id/pipelines/:pipeline_id/test_report", project, id(pipelineID)))
}

// TestReportSummary returns the counts of [PipelinesService.TestReport]. GitLab
// works them out shortly after each job ends.
//
// GitLab API: GET /projects/:id/pipelines/:pipeline_id/test_report_summary
func (s *PipelinesService) TestReportSummary(ctx context.Context, project Project, pipelineID int64) (*TestReportSummary, error) {
	return call[TestReportSummary](ctx, s.client, get("/projects/:id/pipelines/:pipeline_id/test_report_summary", project, id(pipelineID)))
}

// attachTests gives each failed job of one pipeline the failed tests of its suite.
// The full report can be huge, so it is read only if a job may have some.
func (t *treeReader) attachTests(ctx context.Context, group failedJobs) error {
	n := group.node
	summary, err := t.client.Pipelines.TestReportSummary(ctx, n.project, n.id)
	if err != nil {
		return err
	}
	suiteOf, failed := map[int64]*TestSuiteSummary{}, map[int64]bool{}
	for _, suite := range summary.TestSuites {
		for _, jobID := range suite.BuildIDs {
			suiteOf[jobID] = suite
		}
	}
	var wanting []*Failure
	for _, f := range group.failures {
		failed[f.Job.ID] = true
		// The summary is written some time after the job ends, and the report on request.
		hasReport := slices.ContainsFunc(f.Job.Artifacts, func(a JobArtifact) bool { return a.FileType == "junit" })
		if suite := suiteOf[f.Job.ID]; suite.failures() > 0 || suite == nil && hasReport {
			wanting = append(wanting, f)
		}
	}
	if len(wanting) == 0 {
		return nil
	}

	all, err := t.failedTests(ctx, n)
	if err != nil {
		return err
	}
	children := sync.OnceValues(func() (map[string][]*TestCase, error) { return t.failedTestsOfChildren(ctx, n) })
	own := map[string][]*TestCase{}
	for _, f := range wanting {
		suite := suiteOf[f.Job.ID]
		name := suiteName(f.Job, suite, all)
		if _, known := own[name]; !known {
			own[name] = all[name]
			// GitLab merges a child's suite into the parent's of the same name.
			if suite == nil || len(all[name]) > suite.failures() || slices.ContainsFunc(suite.BuildIDs, func(id int64) bool { return !failed[id] }) {
				theirs, err := children()
				if err != nil {
					return err
				}
				own[name] = withoutTests(all[name], theirs[name], suite.failures()-len(theirs[name]))
			}
		}
		f.Tests = slices.Clip(own[name])
	}
	return nil
}

func (s *TestSuiteSummary) failures() int {
	if s == nil {
		return 0
	}
	return s.FailedCount + s.ErrorCount
}

// suiteName finds a job's suite. GitLab names it after the job, without an ending
// such as the "1/3" of a parallel job.
func suiteName(job *Job, summary *TestSuiteSummary, suites map[string][]*TestCase) (name string) {
	if summary != nil {
		return summary.Name
	}
	for suite := range suites {
		ending, fits := strings.CutPrefix(job.Name, suite)
		if fits && (ending == "" || ending[0] == ' ' || ending[0] == ':') && len(suite) > len(name) {
			name = suite
		}
	}
	return name
}

// failedTests returns the failed tests of a pipeline and its children, for every suite.
func (t *treeReader) failedTests(ctx context.Context, n *treeNode) (map[string][]*TestCase, error) {
	report, err := t.client.Pipelines.TestReport(ctx, n.project, n.id)
	if err != nil {
		return nil, err
	}
	bySuite := map[string][]*TestCase{}
	for _, suite := range report.TestSuites {
		bySuite[suite.Name] = append(bySuite[suite.Name], slices.DeleteFunc(suite.TestCases, func(c *TestCase) bool {
			return c.Status != TestStatusFailed && c.Status != TestStatusError
		})...)
	}
	return bySuite, nil
}

// failedTestsOfChildren covers every child, also one that did not fail the
// pipeline, and one whose trigger job was retried: GitLab's report does too.
func (t *treeReader) failedTestsOfChildren(ctx context.Context, n *treeNode) (map[string][]*TestCase, error) {
	parent := &treeNode{project: n.project, id: n.id}
	if err := t.read(ctx, parent, parts{triggers: true, retried: true}); err != nil {
		return nil, err
	}
	bySuite := map[string][]*TestCase{}
	for _, trigger := range parent.TriggerJobs {
		down := trigger.DownstreamPipeline
		if down == nil || down.ProjectID != n.Pipeline.ProjectID {
			continue
		}
		theirs, err := t.failedTests(ctx, t.nodeOf(down, n))
		if err != nil {
			return nil, err
		}
		for suite, tests := range theirs {
			bySuite[suite] = append(bySuite[suite], tests...)
		}
	}
	return bySuite, nil
}

// withoutTests takes the children's tests out of a merged suite. A test that
// failed in both is there only once, so if fewer are left than the parent is known
// to have had, the parent keeps them all.
func withoutTests(merged, theirs []*TestCase, atLeast int) (own []*TestCase) {
	type key struct {
		class, name string
		status      TestStatus
	}
	counts := map[key]int{}
	for _, c := range theirs {
		counts[key{c.Classname, c.Name, c.Status}]++
	}
	for _, c := range merged {
		k := key{c.Classname, c.Name, c.Status}
		if counts[k]--; counts[k] < 0 {
			own = append(own, c)
		}
	}
	if len(own) < atLeast {
		return merged
	}
	return own
}
