package gitlabci

import "context"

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

// TestReport returns the tests of a pipeline and of its child pipelines. Only each
// job's latest attempt counts, so a test that failed and then passed on a retry
// shows as passed, and the child of a trigger job that was retried is left out. The
// report can run to many megabytes, and GitLab caches it for two minutes.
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
