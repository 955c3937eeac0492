package kalman

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// randomChain has noise of rank one, or of full rank at the first node of a wide one, and one exact observation.
func randomChain(n, nodes, sides int) *Chain {
	random := rand.New(rand.NewPCG(1, 2))
	fill := func(values []float64) []float64 {
		for i := range values {
			values[i] = random.NormFloat64() / 1.5 * math.Sqrt(3/float64(n))
		}
		return values
	}
	c := new(Chain)
	c.Resize(n, nodes, nodes+2, sides)
	for k := range nodes {
		fill(c.Transition(k))
		fill(c.Offset(k))
		b := mat.NewVecDense(n, fill(make([]float64, n)))
		mat.NewDense(n, n, c.Noise(k)).Outer(1, b, b)
	}
	for i := 0; n >= wide && i < n; i++ {
		c.Noise(0)[i*n+i]++
	}
	copy(c.Noise(3), c.Noise(2))
	for r := range c.Node {
		c.Node[r], c.Variance[r] = r/2*2*nodes/(nodes+2), 0.3
		fill(c.Slope(r))
		fill(c.Data(r))
	}
	c.Variance[4] = 0
	return c
}

// condition treats all nodes as one normal vector.
func condition(c *Chain) (mean, covariance *mat.Dense, logDet float64) {
	n, size, rows := c.Dim, c.Dim*c.Nodes, len(c.Node)
	links, noise := mat.NewDense(size, size, nil), mat.NewDense(size, size, nil)
	slopes := mat.NewDense(rows, size, nil)
	for k := range c.Nodes {
		for i := range n {
			links.Set(k*n+i, k*n+i, 1)
			for j := range n {
				noise.Set(k*n+i, k*n+j, c.Noise(k)[i*n+j])
				if k > 0 {
					links.Set(k*n+i, (k-1)*n+j, -c.Transition(k)[i*n+j])
				}
			}
		}
	}
	for r, k := range c.Node {
		copy(slopes.RawRowView(r)[k*n:], c.Slope(r))
	}
	var flow, prior, total, inverse, gain, miss, shift, fall mat.Dense
	mean, covariance = new(mat.Dense), new(mat.Dense)
	_ = flow.Inverse(links)
	mean.Mul(&flow, mat.NewDense(size, c.Sides, c.offsets))
	prior.Product(&flow, noise, flow.T())
	total.Product(slopes, &prior, slopes.T())
	total.Add(&total, mat.NewDiagDense(rows, c.Variance))
	_ = inverse.Inverse(&total)
	gain.Product(&prior, slopes.T(), &inverse)
	miss.Mul(slopes, mean)
	miss.Sub(mat.NewDense(rows, c.Sides, c.data), &miss)
	shift.Mul(&gain, &miss)
	mean.Add(mean, &shift)
	fall.Product(&gain, slopes, &prior)
	covariance.Sub(&prior, &fall)
	logDet, _ = mat.LogDet(&total)
	return mean, covariance, logDet
}

func TestSweepAgreesWithDenseConditioning(t *testing.T) {
	for _, n := range []int{3, wide + 3} {
		for _, sides := range []int{1, 2, wide} {
			t.Run(fmt.Sprint(n, " by ", sides), func(t *testing.T) { agreeWithConditioning(t, randomChain(n, 8, sides)) })
		}
	}
}

func agreeWithConditioning(t *testing.T, c *Chain) {
	n, nodes := c.Dim, c.Nodes
	mean, covariance, logDet := condition(c)
	c.Filter()
	c.Smooth()
	if !mat.EqualApprox(mat.NewDense(n*nodes, c.Sides, c.smoothed), mean, 1e-9) {
		t.Error("the means differ")
	}
	for _, s := range c.Predicted {
		logDet -= math.Log(s)
	}
	if !(math.Abs(logDet) < 1e-9) {
		t.Errorf("the log-determinants differ by %g", logDet)
	}
	c.Covariances(func(k int, root []float64) {
		var got mat.Dense
		got.Mul(mat.NewDense(n, n, root), mat.NewDense(n, n, root).T())
		if !mat.EqualApprox(&got, covariance.Slice(k*n, k*n+n, k*n, k*n+n), 1e-9) {
			t.Errorf("the covariances of node %d differ", k)
		}
	})
}

func TestDrawsHaveThePosteriorCovariance(t *testing.T) {
	const n, nodes, draws = 3, 8, 20000
	c := randomChain(n, nodes, 2)
	mean, want, _ := condition(c)
	c.Filter()
	random := rand.New(rand.NewPCG(3, 4))
	got := mat.NewDense(n*nodes, n*nodes, nil)
	var miss mat.VecDense
	for range draws {
		c.Draw(random)
		miss.SubVec(mat.NewDense(n*nodes, 2, c.smoothed).ColView(0), mean.ColView(0))
		got.RankOne(got, 1.0/draws, &miss, &miss)
	}
	for i := range n * nodes {
		for j := range i + 1 {
			if !(math.Abs(got.At(i, j)-want.At(i, j)) <= 0.04*math.Sqrt(want.At(i, i)*want.At(j, j))) {
				t.Fatalf("entry (%d, %d): got %g, want %g", i, j, got.At(i, j), want.At(i, j))
			}
		}
	}
}

// The nodes repeat one link and one observation, but for a stretch in the middle with another variance.
func TestSteadyGainsChangeNothing(t *testing.T) {
	const nodes = 600
	for _, n := range []int{3, wide + 3} {
		model, random := randomChain(n, 8, 1), rand.New(rand.NewPCG(5, 6))
		like := slices.Repeat([]int{1}, nodes)
		like[0] = 0
		var shared, own Chain
		shared.ResizeAlike(n, nodes, nodes, 2, like)
		own.Resize(n, nodes, nodes, 2)
		for k := range nodes {
			data := []float64{random.NormFloat64(), random.NormFloat64()}
			for _, c := range []*Chain{&shared, &own} {
				floats.ScaleTo(c.Transition(k), 0.6, model.Transition(1))
				for i := range n {
					c.Noise(k)[i*n+i] = 0.5
				}
				copy(c.Offset(k), data)
				copy(c.Data(k), data)
				copy(c.Slope(k), model.Slope(0))
				c.Node[k], c.Variance[k] = k, 0.3+float64(k/200%2)
			}
		}
		var spreads [2][]float64
		for way, c := range []*Chain{&shared, &own} {
			c.Filter()
			c.Smooth()
			c.Covariances(func(_ int, root []float64) { spreads[way] = append(spreads[way], floats.Norm(root, 2)) })
		}
		if !floats.EqualApprox(spreads[0], spreads[1], 1e-10) {
			t.Errorf("%d states: the smoothed covariances differ", n)
		}
		if stages := len(slices.Compact(slices.Clone(shared.stages))); stages > 2*nodes/3 {
			t.Errorf("%d states: %d of %d nodes have covariances of their own", n, stages, nodes)
		}
		if !floats.EqualApprox(shared.Predicted, own.Predicted, 1e-10) || !floats.EqualApprox(shared.smoothed, own.smoothed, 1e-10) {
			t.Errorf("%d states: the variances or the means differ", n)
		}
	}
}

func TestAdjointAgainstDifferences(t *testing.T) {
	const n, nodes, step = 3, 8, 1e-6
	c := randomChain(n, nodes, 2)
	for k := range nodes {
		for i := range n {
			c.Noise(k)[i*n+i] += 0.1
		}
	}
	c.Variance[4] = 0.1
	// The weights differ, so this is no likelihood.
	value := func() (sum float64) {
		c.Filter()
		for r, s := range c.Predicted {
			sum += float64(r%3)*c.Innovation(r)[0]*c.Innovation(r)[0]/s + math.Log(s)
		}
		return sum
	}
	value()
	a := Adjoint{WithSlopes: true}
	a.Resize(c)
	for r, s := range c.Predicted {
		weight, miss := float64(r%3), c.Innovation(r)[0]/s
		a.ByData[r], a.ByVariance[r] = 2*weight*miss, 1/s-weight*miss*miss
	}
	got := map[*float64]float64{}
	a.Run(c, func(k int, byOffset, byNoise []float64) {
		got[&c.Offset(k)[c.Sides]], got[&c.Noise(k)[0]], got[&c.Noise(k)[n]] = byOffset[1], byNoise[0], byNoise[1]+byNoise[n]
		if byTransition := make([]float64, n*n); k > 0 {
			a.ByTransition(byTransition, c, k)
			got[&c.Transition(k)[1]], got[&c.Transition(k)[2*n]] = byTransition[1], byTransition[2*n]
		}
	})
	for r := range c.Node {
		got[&c.Data(r)[0]], got[&c.Variance[r]], got[&c.Slope(r)[1]] = a.ByData[r], a.ByVariance[r], a.BySlope[r*n+1]
	}
	for entry, slope := range got {
		*entry += step
		above := value()
		*entry -= 2 * step
		want := (above - value()) / (2 * step)
		*entry += step
		if !(math.Abs(slope-want) < 1e-6*(1+math.Abs(want))) {
			t.Errorf("got %g, want %g", slope, want)
		}
	}
}
