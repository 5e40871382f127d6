package gitlabcitest

import (
	"cmp"
	"net/http"
	"regexp"

	"github.com/gitlabci/gitlabci"
)

type wireCounts struct {
	Time    float64 `json:"total_time"`
	Count   int     `json:"total_count"`
	Success int     `json:"success_count"`
	Failed  int     `json:"failed_count"`
	Skipped int     `json:"skipped_count"`
	Error   int     `json:"error_count"`
}

// wireTotal is wireCounts under the names that the summary uses.
type wireTotal struct {
	Time    float64 `json:"time"`
	Count   int     `json:"count"`
	Success int     `json:"success"`
	Failed  int     `json:"failed"`
	Skipped int     `json:"skipped"`
	Error   int     `json:"error"`
}

func (n *wireCounts) add(test wireCase) {
	n.Time += test.Time
	n.Count++
	switch test.Status {
	case gitlabci.TestStatusSuccess:
		n.Success++
	case gitlabci.TestStatusFailed:
		n.Failed++
	case gitlabci.TestStatusSkipped:
		n.Skipped++
	default:
		n.Error++
	}
}

type wireSuite struct {
	Name string `json:"name"`
	wireCounts
	SuiteError null       `json:"suite_error"`
	Cases      []wireCase `json:"test_cases,omitempty"`
	BuildIDs   []int64    `json:"build_ids,omitempty"`
}

type wireCase struct {
	Status         gitlabci.TestStatus `json:"status"`
	Name           string              `json:"name"`
	Classname      *string             `json:"classname"`
	File           *string             `json:"file"`
	Time           float64             `json:"execution_time"`
	SystemOutput   *string             `json:"system_output"`
	StackTrace     null                `json:"stack_trace"`
	RecentFailures null                `json:"recent_failures"`
}

// parallelSuffix is the " 2/5" by which the jobs of one suite differ.
var parallelSuffix = regexp.MustCompile(` \d+/\d+$`)

func testSuites(p *pipelineState, counts func(*jobState) bool) ([]*wireSuite, wireCounts) {
	suites, total := []*wireSuite{}, wireCounts{}
	for _, member := range p.withChildren() {
		for _, j := range filter(member.latestJobs(), counts) {
			name := parallelSuffix.ReplaceAllString(j.spec.Name, "")
			suite := find(suites, func(s *wireSuite) bool { return s.Name == name })
			if suite == nil {
				suite = &wireSuite{Name: name}
				suites = append(suites, suite)
			}
			suite.BuildIDs = append(suite.BuildIDs, j.id)
			for _, t := range j.tests() {
				test := wireCase{
					Status: cmp.Or(t.Status, gitlabci.TestStatusSuccess), Name: t.Name, Classname: orNull(t.Classname),
					File: orNull(t.File), Time: t.Duration.Seconds(), SystemOutput: orNull(t.Output),
				}
				suite.Cases = append(suite.Cases, test)
				suite.add(test)
				total.add(test)
			}
		}
	}
	return suites, total
}

func getTestReport(c *call) reply {
	suites, total := testSuites(c.pipeline, (*jobState).hasTestReport)
	for _, suite := range suites {
		suite.BuildIDs = nil
	}
	return jsonReply(http.StatusOK, struct {
		wireCounts
		Suites []*wireSuite `json:"test_suites"`
	}{total, suites})
}

func getTestReportSummary(c *call) reply {
	var wire struct {
		Total struct {
			wireTotal
			SuiteError null `json:"suite_error"`
		} `json:"total"`
		Suites []*wireSuite `json:"test_suites"`
	}
	suites, total := testSuites(c.pipeline, func(j *jobState) bool { return j.hasTestReport() && j.summarized })
	for _, suite := range suites {
		suite.Cases = nil
	}
	wire.Total.wireTotal, wire.Suites = wireTotal(total), suites
	return jsonReply(http.StatusOK, wire)
}
