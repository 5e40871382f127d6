package main

import (
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/gitlabci/gitlabci"
)

// cleanUp prints and counts the finished pipelines from before cutoff that nothing
// needs. It deletes them if really is set.
func cleanUp(ctx context.Context, out io.Writer, client *gitlabci.Client, project gitlabci.Project, cutoff time.Time, really bool) (count int, err error) {
	needed, parents, err := neededToRollBack(ctx, client, project)
	if err != nil {
		return 0, fmt.Errorf("nothing was deleted, because what is live cannot be read: %w", err)
	}
	newest := map[string]int64{} // by ref
	// The newest come first. Deleting inside the loop shifts the later pages, and the pager allows for that.
	for p, err := range client.Pipelines.List(project, nil).All(ctx) {
		if err != nil {
			return count, err
		}
		newest[p.Ref] = max(newest[p.Ref], p.ID)
		if !p.CreatedAt.Before(cutoff) || !p.Status.Finished() || p.ID == newest[p.Ref] || needed[p.ID] || parents[p.SHA] {
			continue
		}
		verb := "would delete"
		if really {
			if err := client.Pipelines.Delete(ctx, project, p.ID); err != nil {
				return count, err
			}
			verb = "deleted"
		}
		count++
		fmt.Fprintf(out, "%s  %d  %s  %-8s  %q\n", verb, p.ID, p.CreatedAt.Format(time.DateOnly), p.Status, p.Ref)
	}
	return count, nil
}

// neededToRollBack returns the pipelines that deployed each environment's last two commits.
// A job that runs only now and then can have an older commit live, so its own last two
// count too. A child pipeline does not name its parent, which is known only by its SHA.
func neededToRollBack(ctx context.Context, client *gitlabci.Client, project gitlabci.Project) (ids map[int64]bool, parentSHAs map[string]bool, err error) {
	lastTwo := map[[2]string][]string{}
	isAmongLastTwo := func(d *gitlabci.Deployment, job string) bool {
		key := [2]string{d.Environment.Name, job}
		if len(lastTwo[key]) < 2 && !slices.Contains(lastTwo[key], d.SHA) {
			lastTwo[key] = append(lastTwo[key], d.SHA)
		}
		return slices.Contains(lastTwo[key], d.SHA)
	}
	ids, parentSHAs = map[int64]bool{}, map[string]bool{}
	opts := &gitlabci.ListDeploymentsOptions{Status: gitlabci.DeploymentStatusSuccess, OrderBy: gitlabci.DeploymentOrderFinishedAt, Sort: gitlabci.SortDesc}
	for d, err := range client.Deployments.List(project, opts).All(ctx) {
		if err != nil {
			return nil, nil, err
		} else if d.Environment == nil {
			return nil, nil, fmt.Errorf("deployment %d names no environment", d.ID)
		}
		isRecent := isAmongLastTwo(d, "")
		if job := d.Deployable; job != nil && job.Pipeline != nil && (isAmongLastTwo(d, job.Name) || isRecent) {
			ids[job.Pipeline.ID] = true
			if job.Pipeline.Source == gitlabci.SourceParentPipeline {
				parentSHAs[job.Pipeline.SHA] = true
			}
		}
	}
	return ids, parentSHAs, nil
}
