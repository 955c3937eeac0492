package oosplot

import (
	"encoding/binary"
	"image"
	"image/color"
	"slices"
)

const (
	// largeImage is the number of pixels from which a PNG file takes long to compress.
	largeImage = 2_000_000
	// unseenShade is the most, of 255, by which a palette moves a colour. It merges the shades at the edges of lines.
	unseenShade = 9
)

// withPalette returns a large image with a byte for each pixel, which is several times quicker to
// compress, and smaller. Any other is returned as it is, and so is one with too many colours.
func withPalette(original image.Image) image.Image {
	full, ok := original.(*image.RGBA)
	if !ok || len(full.Pix) < 4*largeImage {
		return original
	}
	small := image.NewPaletted(full.Rect, nil)
	places := map[uint32]uint8{}
	var last uint32
	var place uint8
	for k := range small.Pix {
		pixel := full.Pix[4*k:][:4]
		if key := binary.LittleEndian.Uint32(pixel); key != last || k == 0 {
			last = key
			if place, ok = places[key]; !ok {
				if place, ok = placeIn(&small.Palette, color.RGBA{pixel[0], pixel[1], pixel[2], pixel[3]}); !ok {
					return original
				}
				places[key] = place
			}
		}
		small.Pix[k] = place
	}
	return small
}

// placeIn finds a like colour in a palette, or adds one if there is room.
func placeIn(palette *color.Palette, c color.RGBA) (place uint8, found bool) {
	near := func(a, b uint8) bool { return max(a, b)-min(a, b) <= unseenShade }
	k := slices.IndexFunc(*palette, func(entry color.Color) bool {
		e := entry.(color.RGBA)
		return near(e.R, c.R) && near(e.G, c.G) && near(e.B, c.B) && e.A == c.A
	})
	if k < 0 {
		k, *palette = len(*palette), append(*palette, c)
	}
	return uint8(k), k < 256
}
