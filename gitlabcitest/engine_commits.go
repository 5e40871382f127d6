package gitlabcitest

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci"
)

var noSHA = strings.Repeat("0", 40)

type commitState struct {
	sha, title string
	branch     string // empty for the commit of a tag
	parents    []*commitState
	created    time.Time // zero for the commit that a ref begins with
}

func madeUpSHA(from string) string {
	sum := sha256.Sum256([]byte(from))
	return hex.EncodeToString(sum[:20])
}

// head is the newest commit of a full ref.
func (p *projectState) head(ref string) *commitState {
	if p.heads[ref] == nil {
		p.addCommit(ref, &commitState{sha: madeUpSHA(p.path + "@" + ref), title: "Initial commit"})
	}
	return p.heads[ref]
}

func (p *projectState) addCommit(ref string, commit *commitState) {
	if branch, isBranch := strings.CutPrefix(ref, branchPrefix); isBranch {
		commit.branch = branch
	}
	if p.heads[ref] = commit; !slices.Contains(p.commits, commit) {
		p.commits = append(p.commits, commit)
	}
}

// ancestry has the commit and all that it builds on.
func (c *commitState) ancestry() map[*commitState]bool {
	seen := map[*commitState]bool{}
	for next := []*commitState{c}; len(next) > 0; next = next[1:] {
		if !seen[next[0]] {
			seen[next[0]], next = true, append(next, next[0].parents...)
		}
	}
	return seen
}

// commit finds what a branch, a tag or the start of a SHA stands for.
func (p *projectState) commit(name string) *commitState {
	if refs := p.fullRefs(name); len(refs) > 0 {
		return p.head(refs[0])
	}
	const shortestSHA = 4
	return find(p.commits, func(c *commitState) bool {
		return c.sha == name || len(name) >= shortestSHA && strings.HasPrefix(c.sha, name)
	})
}

func (p *projectState) addRef(ref string) (isNew bool) {
	if isNew = !slices.Contains(p.refs, ref); isNew {
		p.refs = append(p.refs, ref)
	}
	return isNew
}

// nextCommit builds on the head of ref, without moving that. Its SHA may be given.
func (w *world) nextCommit(project *projectState, ref, sha string) *commitState {
	parent := project.head(ref)
	return &commitState{sha: cmp.Or(sha, madeUpSHA(parent.sha)), title: "Update " + shortRef(ref), parents: []*commitState{parent}, created: w.now}
}

// pushCommit moves a branch, and leaves all that follows to workers.
func (w *world) pushCommit(project *projectState, ref string, commit *commitState) {
	p := &pipelineState{project: project, ref: ref, commit: commit, source: gitlabci.SourcePush, user: w.users[0]}
	if !project.addRef(ref) {
		p.beforeSHA = project.head(ref).sha
	}
	project.addCommit(ref, commit)
	m := project.openMergeRequest(ref)
	if len(project.config) > 0 && (m == nil || m.BranchPipelines) {
		w.inBackground(func() { w.startPipeline(p, project.config) })
	}
	if m != nil {
		w.inBackground(func() { w.refreshMergeRequest(m, commit) })
	}
	w.refreshTrainLater(project)
}
