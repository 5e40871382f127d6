package gitlabci

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/gitlabci/gitlabci/internal/codec"
)

// attachTests gives each failed job of one pipeline the failed tests of its suite.
// The full report can be huge, so it is read only if a job may have some.
func (q *failureSearch) attachTests(ctx context.Context, group failedJobs) error {
	n := group.node
	summary, err := q.tree.client.Pipelines.TestReportSummary(ctx, n.project, n.id)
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
		switch suite := suiteOf[f.Job.ID]; {
		case suite != nil && suite.SuiteError != "":
			q.addErr(f, unreadableSuite(suite.Name, suite.SuiteError))
		case suite.failures() > 0, suite == nil && hasReport:
			wanting = append(wanting, f)
		}
	}
	if len(wanting) == 0 {
		return nil
	}

	all, err := q.failedTests(ctx, n)
	if err != nil {
		return err
	}
	children := sync.OnceValues(func() (map[string][]*TestCase, error) { return q.failedTestsOfChildren(ctx, n) })
	own := map[string][]*TestCase{}
	for _, f := range wanting {
		suite := suiteOf[f.Job.ID]
		name := suiteName(f.Job, suite, all)
		merged := all[name]
		if merged.SuiteError != "" {
			q.addErr(f, unreadableSuite(name, merged.SuiteError))
			continue
		}
		if _, known := own[name]; !known {
			own[name] = merged.TestCases
			// GitLab merges a child's suite into the parent's of the same name.
			if suite == nil || len(merged.TestCases) > suite.failures() || slices.ContainsFunc(suite.BuildIDs, func(id int64) bool { return !failed[id] }) {
				theirs, err := children()
				if err != nil {
					return err
				}
				own[name] = withoutTests(merged.TestCases, theirs[name], suite.failures()-len(theirs[name]))
			}
		}
		f.Tests = slices.Clip(own[name])
	}
	return nil
}

// unreadableSuite says why a suite has no tests. One bad file empties all of it.
func unreadableSuite(name, reason string) error {
	return fmt.Errorf("gitlabci: GitLab could not read a test report of suite %q: %s", name, codec.OneLine(reason))
}

func (s *TestSuiteSummary) failures() int {
	if s == nil {
		return 0
	}
	return s.FailedCount + s.ErrorCount
}

// suiteName finds a job's suite. GitLab names it after the job, without an ending
// such as the "1/3" of a parallel job.
func suiteName(job *Job, summary *TestSuiteSummary, suites map[string]TestSuite) (name string) {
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

// failedTests returns the suites of a pipeline and its children by name, each with
// only its failed tests and its error.
func (q *failureSearch) failedTests(ctx context.Context, n *treeNode) (map[string]TestSuite, error) {
	report, err := q.tree.client.Pipelines.TestReport(ctx, n.project, n.id)
	if err != nil {
		return nil, err
	}
	byName := map[string]TestSuite{}
	for _, suite := range report.TestSuites {
		failed := slices.DeleteFunc(suite.TestCases, func(c *TestCase) bool {
			return c.Status != TestStatusFailed && c.Status != TestStatusError
		})
		byName[suite.Name] = TestSuite{SuiteError: suite.SuiteError, TestCases: append(byName[suite.Name].TestCases, failed...)}
	}
	return byName, nil
}

// failedTestsOfChildren covers the children that GitLab's report does: also one that
// did not fail the pipeline, but not one whose trigger job was retried.
func (q *failureSearch) failedTestsOfChildren(ctx context.Context, n *treeNode) (map[string][]*TestCase, error) {
	parent := &treeNode{project: n.project, id: n.id}
	if err := q.tree.read(ctx, parent, parts{triggers: true}); err != nil {
		return nil, err
	}
	bySuite := map[string][]*TestCase{}
	for _, trigger := range parent.TriggerJobs {
		down := trigger.DownstreamPipeline
		if down == nil || down.ProjectID != n.Pipeline.ProjectID {
			continue
		}
		theirs, err := q.failedTests(ctx, q.tree.nodeOf(down, n))
		if err != nil {
			return nil, err
		}
		for name, suite := range theirs {
			bySuite[name] = append(bySuite[name], suite.TestCases...)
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
