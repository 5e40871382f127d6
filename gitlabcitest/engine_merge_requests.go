package gitlabcitest

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/gitlabci/gitlabci"
)

const mergeRequestPrefix = "refs/merge-requests/"

const (
	opened = "opened"
	closed = "closed"
	merged = "merged"
)

type mergeRequestState struct {
	MergeRequest
	id, iid int64
	project *projectState
	state   string
	// versions has one entry for each push that the merge request has learned of.
	versions []*versionState
	// headPipeline is never cleared, so after a push it is that of the push before.
	headPipeline *pipelineState
	mergeCommit  *commitState
	squash       bool
	mergeUser    *userState // who merged it, or asked for it to join the train
	closedBy     *userState

	created, updated, ended time.Time
}

// versionState is a merge request's diff after one push.
type versionState struct {
	id         int64
	head, base *commitState
	created    time.Time
}

func (m *mergeRequestState) version() *versionState { return m.versions[len(m.versions)-1] }

func (m *mergeRequestState) branchRef() string { return branchPrefix + m.Branch }

// ref is the full name of the merge request's head, merge or train ref.
func (m *mergeRequestState) ref(kind string) string {
	return fmt.Sprintf("%s%d/%s", mergeRequestPrefix, m.iid, kind)
}

func (m *mergeRequestState) ownsRef(ref string) bool {
	return ref == m.ref("head") || ref == m.ref("merge") || ref == m.ref("train")
}

// mergeRequest is the one on whose ref the pipeline runs, or nil.
func (p *pipelineState) mergeRequest() *mergeRequestState {
	return find(p.project.mergeRequests, func(m *mergeRequestState) bool { return m.ownsRef(p.ref) })
}

// sourceRef is the short ref, but the source branch for a merge request's pipeline.
func (p *pipelineState) sourceRef() string {
	if m := p.mergeRequest(); m != nil {
		return m.Branch
	}
	return shortRef(p.ref)
}

func (p *projectState) openMergeRequest(ref string) *mergeRequestState {
	return find(p.mergeRequests, func(m *mergeRequestState) bool { return m.state == opened && m.branchRef() == ref })
}

// commits are those that the merge request brings, newest first. The commit that a
// branch begins with does not count.
func (m *mergeRequestState) commits() []*commitState {
	inSource, inTarget := m.version().head.ancestry(), m.version().base.ancestry()
	return filter(reversed(m.project.commits), func(c *commitState) bool { return inSource[c] && !inTarget[c] && len(c.parents) > 0 })
}

func (w *world) addMergeRequest(project *projectState, spec MergeRequest) *mergeRequestState {
	w.lastMergeRequestID++
	m := &mergeRequestState{
		MergeRequest: spec, id: w.lastMergeRequestID, iid: int64(len(project.mergeRequests) + 1), project: project, state: opened, created: w.now,
	}
	project.addRef(m.branchRef())
	project.mergeRequests = append(project.mergeRequests, m)
	w.addVersion(m, project.head(m.branchRef()))
	m.updateHeadPipeline()
	w.inBackground(func() { w.ensureMergeRequestPipeline(m) })
	return m
}

// addVersion lets the merge request learn of a commit, which takes it off the train.
func (w *world) addVersion(m *mergeRequestState, head *commitState) {
	w.lastVersionID++
	m.versions = append(m.versions, &versionState{w.lastVersionID, head, m.project.head(defaultRef), w.now})
	m.project.heads[m.ref("head")], m.updated = head, w.now
	w.cancelAutoMerge(m)
}

// refreshMergeRequest is the worker that follows a push to the source branch.
func (w *world) refreshMergeRequest(m *mergeRequestState, pushed *commitState) {
	if m.state != opened {
		return
	}
	w.addVersion(m, pushed)
	if m.BranchPipelines { // so that the branch's pipeline is the head for a while, as it can be on GitLab
		w.inBackground(func() { w.ensureMergeRequestPipeline(m) })
	} else {
		w.ensureMergeRequestPipeline(m)
	}
}

func (w *world) ensureMergeRequestPipeline(m *mergeRequestState) {
	if current := find(m.pipelines(), m.isCurrent); m.state == opened && (current == nil || current.ref == m.branchRef()) {
		w.startMergeRequestPipeline(m, w.users[0])
	}
}

// startMergeRequestPipeline returns nil if there is nothing to build, or no job to build it.
func (w *world) startMergeRequestPipeline(m *mergeRequestState, user *userState) *pipelineState {
	switch {
	case len(m.commits()) == 0 || len(m.project.config) == 0:
		return nil
	case m.MergedResults:
		return w.startOnMergeCommit(m, "merge", m.project.head(defaultRef), user)
	}
	return w.startOnRef(m, "head", user)
}

func (w *world) startOnMergeCommit(m *mergeRequestState, kind string, base *commitState, user *userState) *pipelineState {
	m.project.addCommit(m.ref(kind), w.mergeCommit(m, m.ref(kind), base))
	return w.startOnRef(m, kind, user)
}

func (w *world) startOnRef(m *mergeRequestState, kind string, user *userState) *pipelineState {
	return w.startPipeline(&pipelineState{project: m.project, ref: m.ref(kind), source: gitlabci.SourceMergeRequestEvent, user: user}, m.project.config)
}

// mergeCommit is the merge of the merge request's head into base, for a ref.
func (w *world) mergeCommit(m *mergeRequestState, ref string, base *commitState) *commitState {
	head := m.version().head
	sha := madeUpSHA(ref + base.sha + head.sha)
	return cmp.Or(m.project.commit(sha), &commitState{
		sha: sha, title: fmt.Sprintf("Merge branch '%s' into '%s'", m.Branch, defaultBranch), parents: []*commitState{base, head}, created: w.now,
	})
}

// pipelines spans all pushes. The merge request's own come first and then its
// branch's, each newest first.
func (m *mergeRequestState) pipelines() []*pipelineState {
	all, commits := filter(reversed(m.project.pipelines), (*pipelineState).countsAsCI), m.commits()
	return append(
		filter(all, func(p *pipelineState) bool { return m.ownsRef(p.ref) }),
		filter(all, func(p *pipelineState) bool { return p.ref == m.branchRef() && slices.Contains(commits, p.commit) })...,
	)
}

// isCurrent reports whether p, which may be nil, ran on the merge request's head or on a merge of it.
func (m *mergeRequestState) isCurrent(p *pipelineState) bool {
	head := m.version().head
	return p != nil && (p.commit == head || len(p.commit.parents) == 2 && p.commit.parents[1] == head)
}

func (m *mergeRequestState) updateHeadPipeline() {
	m.headPipeline = cmp.Or(find(m.pipelines(), m.isCurrent), m.headPipeline)
}

// tellMergeRequests has a worker show a new pipeline in the merge request that it may be for.
func (w *world) tellMergeRequests(p *pipelineState) {
	if m := cmp.Or(p.mergeRequest(), p.project.openMergeRequest(p.ref)); m != nil {
		w.inBackground(func() {
			m.updateHeadPipeline()
			w.refreshTrainLater(p.project)
		})
	}
}

func (m *mergeRequestState) isMergeable() bool { return m.state == opened && len(m.commits()) > 0 }

// merge makes commit the head of main.
func (w *world) merge(m *mergeRequestState, commit *commitState, user *userState) {
	m.state, m.mergeCommit, m.mergeUser, m.updated, m.ended = merged, commit, user, w.now, w.now
	w.pushCommit(m.project, defaultRef, commit)
}

func (w *world) closeMergeRequest(m *mergeRequestState, user *userState) {
	w.cancelAutoMerge(m)
	m.state, m.closedBy, m.updated, m.ended = closed, user, w.now, w.now
}
